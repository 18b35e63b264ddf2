//go:build !purego

#include "textflag.h"

// UMLAL adds half of Vn, widened, times one lane of V18 to Vd. Go's assembler has no name for it.
#define UMLAL(half, lane, n, d) WORD $(0x2F802000 | (half<<30) | ((lane&1)<<21) | (18<<16) | ((lane>>1)<<11) | (n<<5) | (d))

// LINE adds one value of x times the eight of y.
#define LINE(lane) \
	UMLAL(0, lane, 16, 4*lane)   \
	UMLAL(1, lane, 16, 4*lane+1) \
	UMLAL(0, lane, 17, 4*lane+2) \
	UMLAL(1, lane, 17, 4*lane+3)

// func narrowProductsNEON(tile *narrowTile, x, y *uint32, stride, rows int)
TEXT ·narrowProductsNEON(SB), NOSPLIT, $0-40
	MOVD tile+0(FP), R0
	MOVD x+8(FP), R1
	MOVD y+16(FP), R2
	MOVD stride+24(FP), R3
	MOVD rows+32(FP), R4
	LSL  $2, R3
	VMOVI $0, V0.B16
	VMOVI $0, V1.B16
	VMOVI $0, V2.B16
	VMOVI $0, V3.B16
	VMOVI $0, V4.B16
	VMOVI $0, V5.B16
	VMOVI $0, V6.B16
	VMOVI $0, V7.B16
	VMOVI $0, V8.B16
	VMOVI $0, V9.B16
	VMOVI $0, V10.B16
	VMOVI $0, V11.B16
	VMOVI $0, V12.B16
	VMOVI $0, V13.B16
	VMOVI $0, V14.B16
	VMOVI $0, V15.B16

row:
	VLD1.P (R1)(R3), [V18.S4]
	VLD1.P (R2)(R3), [V16.S4, V17.S4]
	LINE(0)
	LINE(1)
	LINE(2)
	LINE(3)
	SUBS $1, R4
	BNE  row

	VST1.P [V0.D2, V1.D2, V2.D2, V3.D2], 64(R0)
	VST1.P [V4.D2, V5.D2, V6.D2, V7.D2], 64(R0)
	VST1.P [V8.D2, V9.D2, V10.D2, V11.D2], 64(R0)
	VST1.P [V12.D2, V13.D2, V14.D2, V15.D2], 64(R0)
	RET
