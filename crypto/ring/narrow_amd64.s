//go:build !purego

#include "textflag.h"

// LINE adds one value of x times the eight of y.
#define LINE(at, first, second) \
	VPBROADCASTD at(SI), Y10       \
	VPMULUDQ     Y8, Y10, Y11      \
	VPMULUDQ     Y9, Y10, Y12      \
	VPADDQ       Y11, first, first \
	VPADDQ       Y12, second, second

// func narrowProductsAVX2(tile *narrowTile, x, y *uint32, stride, rows int)
TEXT ·narrowProductsAVX2(SB), NOSPLIT, $0-40
	MOVQ tile+0(FP), AX
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DI
	MOVQ stride+24(FP), DX
	MOVQ rows+32(FP), CX
	SHLQ $2, DX
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3
	VPXOR Y4, Y4, Y4
	VPXOR Y5, Y5, Y5
	VPXOR Y6, Y6, Y6
	VPXOR Y7, Y7, Y7

row:
	VPMOVZXDQ (DI), Y8
	VPMOVZXDQ 16(DI), Y9
	LINE(0, Y0, Y1)
	LINE(4, Y2, Y3)
	LINE(8, Y4, Y5)
	LINE(12, Y6, Y7)
	ADDQ DX, SI
	ADDQ DX, DI
	DECQ CX
	JNZ  row

	VMOVDQU Y0, 0(AX)
	VMOVDQU Y1, 32(AX)
	VMOVDQU Y2, 64(AX)
	VMOVDQU Y3, 96(AX)
	VMOVDQU Y4, 128(AX)
	VMOVDQU Y5, 160(AX)
	VMOVDQU Y6, 192(AX)
	VMOVDQU Y7, 224(AX)
	VZEROUPPER
	RET
