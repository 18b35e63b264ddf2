//go:build !purego

#include "textflag.h"

// func dotAVX2(sums *[2][4]float64, x, y *Double, n int)
TEXT ·dotAVX2(SB), NOSPLIT, $0-32
	MOVQ   x+8(FP), SI
	MOVQ   y+16(FP), DI
	MOVQ   n+24(FP), CX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1

four:
	// Y2 and Y3 are the high and low parts of x, and Y4 and Y5 those of y.
	VMOVUPD   (SI), Y3
	VUNPCKLPD 32(SI), Y3, Y2
	VUNPCKHPD 32(SI), Y3, Y3
	VMOVUPD   (DI), Y5
	VUNPCKLPD 32(DI), Y5, Y4
	VUNPCKHPD 32(DI), Y5, Y5

	// Y6 is the rounded product, and Y7 what it lacks.
	VMULPD      Y4, Y2, Y6
	VMOVAPD     Y6, Y7
	VFMSUB231PD Y4, Y2, Y7
	VFMADD231PD Y5, Y2, Y7
	VFMADD231PD Y4, Y3, Y7

	// twoSum
	VADDPD  Y6, Y0, Y8
	VSUBPD  Y0, Y8, Y9
	VSUBPD  Y9, Y8, Y10
	VSUBPD  Y10, Y0, Y10
	VSUBPD  Y9, Y6, Y9
	VADDPD  Y9, Y10, Y10
	VADDPD  Y10, Y7, Y7
	VADDPD  Y7, Y1, Y1
	VMOVAPD Y8, Y0
	ADDQ    $64, SI
	ADDQ    $64, DI
	SUBQ    $4, CX
	JNZ     four

	MOVQ    sums+0(FP), AX
	VMOVUPD Y0, (AX)
	VMOVUPD Y1, 32(AX)
	VZEROUPPER
	RET

// SHIFT adds Y0 times x to eight entries of c, and leaves them in Y2 and Y3.
#define SHIFT \
	VMOVUPD     (DI)(AX*8), Y2       \
	VMOVUPD     32(DI)(AX*8), Y3     \
	VFMADD231PD (SI)(AX*8), Y0, Y2   \
	VFMADD231PD 32(SI)(AX*8), Y0, Y3 \
	VMOVUPD     Y2, (DI)(AX*8)       \
	VMOVUPD     Y3, 32(DI)(AX*8)

// func shiftAndDotAVX2(c *float64, a float64, x, v *float64, n int) float64
TEXT ·shiftAndDotAVX2(SB), NOSPLIT, $0-48
	MOVQ         c+0(FP), DI
	VBROADCASTSD a+8(FP), Y0
	MOVQ         x+16(FP), SI
	MOVQ         v+24(FP), BX
	MOVQ         n+32(FP), CX
	XORQ         AX, AX
	VXORPD       Y4, Y4, Y4
	VXORPD       Y5, Y5, Y5

eight:
	SHIFT
	VFMADD231PD (BX)(AX*8), Y2, Y4
	VFMADD231PD 32(BX)(AX*8), Y3, Y5
	ADDQ        $8, AX
	CMPQ        AX, CX
	JNE         eight

	VADDPD       Y5, Y4, Y4
	VEXTRACTF128 $1, Y4, X5
	VADDPD       X5, X4, X4
	VHADDPD      X4, X4, X4
	VMOVSD       X4, ret+40(FP)
	VZEROUPPER
	RET

// func shiftAndAddAVX2(c *float64, a float64, x *float64, b float64, sum *float64, n int)
TEXT ·shiftAndAddAVX2(SB), NOSPLIT, $0-48
	MOVQ         c+0(FP), DI
	VBROADCASTSD a+8(FP), Y0
	MOVQ         x+16(FP), SI
	VBROADCASTSD b+24(FP), Y1
	MOVQ         sum+32(FP), BX
	MOVQ         n+40(FP), CX
	XORQ         AX, AX

eight:
	SHIFT
	VFMADD213PD (BX)(AX*8), Y1, Y2
	VFMADD213PD 32(BX)(AX*8), Y1, Y3
	VMOVUPD     Y2, (BX)(AX*8)
	VMOVUPD     Y3, 32(BX)(AX*8)
	ADDQ        $8, AX
	CMPQ        AX, CX
	JNE         eight
	VZEROUPPER
	RET
