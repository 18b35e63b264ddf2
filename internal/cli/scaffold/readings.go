package scaffold

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
)

// Readings returns synthetic readings of an office, one row every ten minutes for
// three days. Daylight and the people present drive all five columns.
func Readings() []byte {
	random := rand.New(rand.NewPCG(1, 2))
	out := bytes.NewBufferString("time,temperature,humidity,co2,light,power\n")
	for i := range 3 * 144 {
		hour := float64(i%144) / 6
		daylight := max(0, math.Sin((hour-6)*math.Pi/12))
		people := max(0, math.Exp(-math.Pow((hour-13)/4, 4))*(1+0.25*random.NormFloat64()))
		noise := random.NormFloat64
		fmt.Fprintf(out, "day %d %02d:%d0,%.2f,%.1f,%.0f,%.0f,%.2f\n", i/144+1, int(hour), i%6,
			19+2.5*daylight+1.5*people+0.2*noise(), 48-7*daylight+5*people+noise(), 430+520*people+20*noise(),
			max(0, 10+420*daylight+150*people+15*noise()), 0.6+3.1*people+0.1*noise())
	}
	return out.Bytes()
}
