//go:build !purego

#include "textflag.h"

// One word of y times the words of three columns, added to their sums.
#define STEP(offset) \
	MOVQ  offset(R15), DX           \
	MULXQ offset(SI), AX, BX        \
	ADDQ  AX, R8                    \
	ADCQ  BX, R9                    \
	MULXQ offset(SI)(CX*1), AX, BX  \
	ADDQ  AX, R10                   \
	ADCQ  BX, R11                   \
	MULXQ offset(SI)(CX*2), AX, BX  \
	ADDQ  AX, R12                   \
	ADCQ  BX, R13

// func addDots3(lo, hi, x *uint64, stride int, y *uint64, n int)
TEXT ·addDots3(SB), NOSPLIT, $0-48
	MOVQ lo+0(FP), AX
	MOVQ hi+8(FP), BX
	MOVQ 0(AX), R8
	MOVQ 0(BX), R9
	MOVQ 8(AX), R10
	MOVQ 8(BX), R11
	MOVQ 16(AX), R12
	MOVQ 16(BX), R13
	MOVQ x+16(FP), SI
	MOVQ stride+24(FP), CX
	SHLQ $3, CX
	MOVQ y+32(FP), R15
	MOVQ n+40(FP), DI
	SUBQ $4, DI
	JLT  rest

four:
	STEP(0)
	STEP(8)
	STEP(16)
	STEP(24)
	ADDQ $32, SI
	ADDQ $32, R15
	SUBQ $4, DI
	JGE  four

rest:
	ADDQ $4, DI
	JEQ  done

one:
	STEP(0)
	ADDQ $8, SI
	ADDQ $8, R15
	DECQ DI
	JNE  one

done:
	MOVQ lo+0(FP), AX
	MOVQ hi+8(FP), BX
	MOVQ R8, 0(AX)
	MOVQ R9, 0(BX)
	MOVQ R10, 8(AX)
	MOVQ R11, 8(BX)
	MOVQ R12, 16(AX)
	MOVQ R13, 16(BX)
	RET
