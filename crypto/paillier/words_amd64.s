//go:build !purego

#include "textflag.h"

// R8 to R15 are a window of eight words of t. Low halves chain through CF, and high ones through OF.
#define STEP(at, low, high, next) \
	MULXQ at(SI), AX, high \
	ADCXQ AX, low          \
	ADOXQ next, high

// ROW adds DX times eight words of x to the window, stores its lowest word, and moves it up by one.
#define ROW(at) \
	XORL  AX, AX                   \
	MOVQ  R8, BX                   \
	STEP(0, BX, R8, R9)            \
	MOVQ  BX, at(DI)               \
	STEP(8, R8, R9, R10)           \
	STEP(16, R9, R10, R11)         \
	STEP(24, R10, R11, R12)        \
	STEP(32, R11, R12, R13)        \
	STEP(40, R12, R13, R14)        \
	STEP(48, R13, R14, R15)        \
	STEP(56, R14, R15, BP)         \
	ADCXQ BP, R15

#define GIVEN(at) MOVQ at(CX), DX; ROW(at)
#define CLEARING(at) MOVQ inverse+32(FP), DX; IMULQ R8, DX; MOVQ DX, at(CX); ROW(at)
#define EIGHT(do) do(0); do(8); do(16); do(24); do(32); do(40); do(48); do(56)
#define WINDOW(do) do(0, R8); do(8, R9); do(16, R10); do(24, R11); do(32, R12); do(40, R13); do(48, R14); do(56, R15)
#define LOAD(at, word) MOVQ at(DI), word
#define ADD(at, word) ADCQ at(DI), word
#define CARRY(at, word) ADCQ BP, word
#define STORE(at, word) MOVQ word, at(DI)

// It goes by blocks of eight words of y times eight of x. carry and top are 0 or −1.
// func addRowsADX(t, x, y *uint, size int, inverse uint) uint
TEXT ·addRowsADX(SB), NOSPLIT, $32-48
	XORL BP, BP
	MOVQ t+0(FP), DI
	MOVQ y+16(FP), CX
	MOVQ size+24(FP), AX
	MOVQ x+8(FP), SI
	LEAQ (SI)(AX*8), BX
	MOVQ BX, xEnd-8(SP)
	LEAQ (CX)(AX*8), BX
	MOVQ BX, yEnd-16(SP)
	MOVQ BP, top-24(SP)

rows:
	WINDOW(LOAD)
	MOVQ BP, carry-32(SP)
	MOVQ x+8(FP), SI
	CMPQ inverse+32(FP), $0
	JEQ  block
	EIGHT(CLEARING)
	JMP  next

block:
	EIGHT(GIVEN)

next:
	ADDQ $64, SI
	ADDQ $64, DI
	MOVQ carry-32(SP), AX
	NEGQ AX
	WINDOW(ADD)
	SBBQ AX, AX
	MOVQ AX, carry-32(SP)
	CMPQ SI, xEnd-8(SP)
	JNE  block

	MOVQ top-24(SP), BX
	NEGQ BX
	WINDOW(CARRY)
	SBBQ BP, AX
	MOVQ AX, top-24(SP)
	WINDOW(STORE)
	SUBQ SI, DI
	ADDQ x+8(FP), DI
	ADDQ $64, DI
	ADDQ $64, CX
	CMPQ CX, yEnd-16(SP)
	JNE  rows
	NEGQ AX
	MOVQ AX, ret+40(FP)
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
