//go:build !purego

#include "textflag.h"

// PAIR adds two words of x·y to t. Products chain through CF and t through OF.
#define PAIR(at) \
	MULXQ at(SI), AX, R8    \
	ADCXQ BX, AX            \
	ADOXQ at(DI), AX        \
	MOVQ  AX, at(DI)        \
	MULXQ (at+8)(SI), AX, BX \
	ADCXQ R8, AX            \
	ADOXQ (at+8)(DI), AX    \
	MOVQ  AX, (at+8)(DI)

// func addRowsADX(t, x, y *uint, size int, inverse uint) uint
TEXT ·addRowsADX(SB), NOSPLIT, $0-48
	MOVQ t+0(FP), R10
	MOVQ y+16(FP), R11
	MOVQ size+24(FP), R12
	MOVQ inverse+32(FP), R13
	XORQ R14, R14

row:
	MOVQ  R10, DI
	MOVQ  x+8(FP), SI
	MOVQ  size+24(FP), CX
	MOVQ  (R11), DX
	TESTQ R13, R13
	JZ    start
	MOVQ  (DI), DX
	IMULQ R13, DX
	MOVQ  DX, (R11)

start:
	XORQ BX, BX

block:
	XORQ R9, R9
	PAIR(0)
	PAIR(16)
	PAIR(32)
	PAIR(48)
	PAIR(64)
	PAIR(80)
	PAIR(96)
	PAIR(112)
	ADCXQ R9, BX
	ADOXQ R9, BX
	ADDQ  $128, SI
	ADDQ  $128, DI
	SUBQ  $16, CX
	JNZ   block

	// R14 carries from one row's top word to the next, as 0 or −1.
	NEGQ R14
	ADCQ BX, (DI)
	SBBQ R14, R14
	ADDQ $8, R10
	ADDQ $8, R11
	DECQ R12
	JNZ  row
	NEGQ R14
	MOVQ R14, ret+40(FP)
	RET

#define TAKE(at, sum) \
	VPAND at(AX), Y11, Y12 \
	VPOR  Y12, sum, sum

// func selectAVX2(z, table *uint, words, entries int, index uint)
TEXT ·selectAVX2(SB), NOSPLIT, $0-40
	MOVQ         z+0(FP), DI
	MOVQ         table+8(FP), SI
	MOVQ         words+16(FP), BX
	MOVQ         index+32(FP), AX
	VMOVQ        AX, X8
	VPBROADCASTQ X8, Y8
	VPCMPEQQ     Y9, Y9, Y9
	MOVQ         BX, DX
	SHLQ         $3, DX

	// Each pass gathers 32 words of the entry. Y10 counts entries; Y9 is −1.
stripe:
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3
	VPXOR Y4, Y4, Y4
	VPXOR Y5, Y5, Y5
	VPXOR Y6, Y6, Y6
	VPXOR Y7, Y7, Y7
	VPXOR Y10, Y10, Y10
	MOVQ  SI, AX
	MOVQ  entries+24(FP), CX

entry:
	VPCMPEQQ Y8, Y10, Y11
	TAKE(0, Y0)
	TAKE(32, Y1)
	TAKE(64, Y2)
	TAKE(96, Y3)
	TAKE(128, Y4)
	TAKE(160, Y5)
	TAKE(192, Y6)
	TAKE(224, Y7)
	VPSUBQ   Y9, Y10, Y10
	ADDQ     DX, AX
	DECQ     CX
	JNZ      entry

	VMOVDQU Y0, 0(DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VMOVDQU Y4, 128(DI)
	VMOVDQU Y5, 160(DI)
	VMOVDQU Y6, 192(DI)
	VMOVDQU Y7, 224(DI)
	ADDQ    $256, DI
	ADDQ    $256, SI
	SUBQ    $32, BX
	JNZ     stripe
	VZEROUPPER
	RET
