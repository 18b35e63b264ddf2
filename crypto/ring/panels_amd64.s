//go:build !purego

#include "textflag.h"

// LINE adds one entry of x times the eight of y, without the part of weight 2^156.
#define LINE(at, low, middle, high) \
	VPBROADCASTQ at(SI), Z26      \
	VPBROADCASTQ (at+64)(SI), Z27 \
	VPMADD52LUQ  Z24, Z26, low    \
	VPMADD52HUQ  Z24, Z26, middle \
	VPMADD52HUQ  Z25, Z26, high   \
	VPMADD52LUQ  Z25, Z26, middle \
	VPMADD52HUQ  Z24, Z27, high   \
	VPMADD52LUQ  Z24, Z27, middle \
	VPMADD52LUQ  Z25, Z27, high

#define ZERO(a, b, c) VPXORQ a, a, a; VPXORQ b, b, b; VPXORQ c, c, c
#define STORE(at, a, b, c) VMOVDQU64 a, at(AX); VMOVDQU64 b, (at+64)(AX); VMOVDQU64 c, (at+128)(AX)

// func panelProductsIFMA(tile *panelTile, x, y *panelRow, rows int)
TEXT ·panelProductsIFMA(SB), NOSPLIT, $0-32
	MOVQ tile+0(FP), AX
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DI
	MOVQ rows+24(FP), CX
	ZERO(Z0, Z1, Z2)
	ZERO(Z3, Z4, Z5)
	ZERO(Z6, Z7, Z8)
	ZERO(Z9, Z10, Z11)
	ZERO(Z12, Z13, Z14)
	ZERO(Z15, Z16, Z17)
	ZERO(Z18, Z19, Z20)
	ZERO(Z21, Z22, Z23)

row:
	VMOVDQU64 (DI), Z24
	VMOVDQU64 64(DI), Z25
	LINE(0, Z0, Z1, Z2)
	LINE(8, Z3, Z4, Z5)
	LINE(16, Z6, Z7, Z8)
	LINE(24, Z9, Z10, Z11)
	LINE(32, Z12, Z13, Z14)
	LINE(40, Z15, Z16, Z17)
	LINE(48, Z18, Z19, Z20)
	LINE(56, Z21, Z22, Z23)
	ADDQ $128, SI
	ADDQ $128, DI
	DECQ CX
	JNZ  row

	STORE(0, Z0, Z1, Z2)
	STORE(192, Z3, Z4, Z5)
	STORE(384, Z6, Z7, Z8)
	STORE(576, Z9, Z10, Z11)
	STORE(768, Z12, Z13, Z14)
	STORE(960, Z15, Z16, Z17)
	STORE(1152, Z18, Z19, Z20)
	STORE(1344, Z21, Z22, Z23)
	VZEROUPPER
	RET
