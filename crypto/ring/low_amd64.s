//go:build !purego

#include "textflag.h"

// Y8 has four words of y, and Y9 the same with their halves swapped. low gathers the
// products of the low halves, and cross the two products of weight 2^32, mod 2^32.
#define TIMES(low, cross) \
	VPMULUDQ Y10, Y8, Y11    \
	VPMULLD  Y10, Y9, Y12    \
	VPADDQ   Y11, low, low   \
	VPADDD   Y12, cross, cross

// JOIN adds both halves of each word of cross to the high half of that of low.
#define JOIN(low, cross) \
	VPSLLQ $32, cross, Y10 \
	VPADDD Y10, cross, cross \
	VPAND  Y14, cross, cross \
	VPADDQ cross, low, low

// func addLowDotsAVX2(sums *uint64, groups int, x *uint64, stride int, y *uint64, n int, tail *int64)
TEXT ·addLowDotsAVX2(SB), NOSPLIT, $0-56
	MOVQ     sums+0(FP), DI
	MOVQ     groups+8(FP), R8
	MOVQ     x+16(FP), R9
	MOVQ     stride+24(FP), CX
	SHLQ     $3, CX
	LEAQ     (CX)(CX*2), DX
	MOVQ     n+40(FP), R10
	MOVQ     tail+48(FP), AX
	VMOVDQU  (AX), Y13
	VPCMPEQQ Y14, Y14, Y14
	VPSLLQ   $32, Y14, Y14

group:
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3
	VPXOR Y4, Y4, Y4
	VPXOR Y5, Y5, Y5
	VPXOR Y6, Y6, Y6
	VPXOR Y7, Y7, Y7
	MOVQ  R9, SI
	MOVQ  y+32(FP), BX
	MOVQ  R10, AX
	SHRQ  $2, AX

four:
	VMOVDQU (BX), Y8
	VPSHUFD $0xb1, Y8, Y9
	VMOVDQU (SI), Y10
	TIMES(Y0, Y4)
	VMOVDQU (SI)(CX*1), Y10
	TIMES(Y1, Y5)
	VMOVDQU (SI)(CX*2), Y10
	TIMES(Y2, Y6)
	VMOVDQU (SI)(DX*1), Y10
	TIMES(Y3, Y7)
	ADDQ    $32, SI
	ADDQ    $32, BX
	DECQ    AX
	JNZ     four

	TESTQ      $3, R10
	JZ         join
	VPMASKMOVQ (BX), Y13, Y8
	VPSHUFD    $0xb1, Y8, Y9
	VPMASKMOVQ (SI), Y13, Y10
	TIMES(Y0, Y4)
	VPMASKMOVQ (SI)(CX*1), Y13, Y10
	TIMES(Y1, Y5)
	VPMASKMOVQ (SI)(CX*2), Y13, Y10
	TIMES(Y2, Y6)
	VPMASKMOVQ (SI)(DX*1), Y13, Y10
	TIMES(Y3, Y7)

join:
	JOIN(Y0, Y4)
	JOIN(Y1, Y5)
	JOIN(Y2, Y6)
	JOIN(Y3, Y7)

	// Word i of Y0 becomes the sum of the four words of Yi.
	VPUNPCKLQDQ Y1, Y0, Y4
	VPUNPCKHQDQ Y1, Y0, Y5
	VPUNPCKLQDQ Y3, Y2, Y6
	VPUNPCKHQDQ Y3, Y2, Y7
	VPADDQ      Y4, Y5, Y4
	VPADDQ      Y6, Y7, Y6
	VPERM2I128  $0x20, Y6, Y4, Y0
	VPERM2I128  $0x31, Y6, Y4, Y1
	VPADDQ      Y1, Y0, Y0
	VPADDQ      (DI), Y0, Y0
	VMOVDQU     Y0, (DI)
	ADDQ        $32, DI
	LEAQ        (R9)(CX*4), R9
	DECQ        R8
	JNZ         group
	VZEROUPPER
	RET
