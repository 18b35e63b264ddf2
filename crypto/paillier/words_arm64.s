//go:build !purego

#include "textflag.h"

// FOUR adds four words of x times R5 to t. The low halves go in one chain of carries,
// and the high halves in a second. R6 carries on to the next four.
#define FOUR(at) \
	LDP   at(R8), (R10, R11)      \
	LDP   (at+16)(R8), (R12, R13) \
	LDP   at(R7), (R14, R15)      \
	LDP   (at+16)(R7), (R16, R17) \
	MUL   R5, R10, R19            \
	MUL   R5, R11, R20            \
	MUL   R5, R12, R21            \
	MUL   R5, R13, R22            \
	UMULH R5, R10, R10            \
	UMULH R5, R11, R11            \
	UMULH R5, R12, R12            \
	UMULH R5, R13, R13            \
	ADDS  R19, R14                \
	ADCS  R20, R15                \
	ADCS  R21, R16                \
	ADCS  R22, R17                \
	ADC   ZR, R13                 \
	ADDS  R6, R14                 \
	ADCS  R10, R15                \
	ADCS  R11, R16                \
	ADCS  R12, R17                \
	ADC   ZR, R13, R6             \
	STP   (R14, R15), at(R7)      \
	STP   (R16, R17), (at+16)(R7)

// func addRowsARM(t, x, y *uint, size int, inverse uint) uint
TEXT ·addRowsARM(SB), NOSPLIT, $0-48
	MOVD t+0(FP), R0
	MOVD x+8(FP), R1
	MOVD y+16(FP), R2
	MOVD size+24(FP), R3
	MOVD inverse+32(FP), R4
	MOVD R3, R23
	MOVD ZR, R24

row:
	MOVD (R2), R5
	CBZ  R4, start
	MOVD (R0), R5
	MUL  R4, R5
	MOVD R5, (R2)

start:
	MOVD ZR, R6
	MOVD R0, R7
	MOVD R1, R8
	MOVD R3, R9

block:
	FOUR(0)
	FOUR(32)
	ADD  $64, R7
	ADD  $64, R8
	SUB  $8, R9
	CBNZ R9, block

	// R24 carries from one row's top word to the next.
	MOVD (R7), R10
	CMP  $1, R24
	ADCS R6, R10
	ADC  ZR, ZR, R24
	MOVD R10, (R7)
	ADD  $8, R0
	ADD  $8, R2
	SUB  $1, R23
	CBNZ R23, row
	MOVD R24, ret+40(FP)
	RET

// func selectNEON(z, table *uint, words, entries int, index uint)
TEXT ·selectNEON(SB), NOSPLIT, $0-40
	MOVD z+0(FP), R0
	MOVD table+8(FP), R1
	MOVD words+16(FP), R2
	MOVD entries+24(FP), R3
	MOVD index+32(FP), R4
	LSL  $3, R2, R5
	MOVD $1, R6
	VDUP R6, V16.D2

block:
	MOVD  R1, R6
	MOVD  R3, R7
	VDUP  R4, V17.D2
	VMOVI $0, V18.B16

entry:
	VLD1.P (R6)(R5), [V4.D2, V5.D2, V6.D2, V7.D2]
	VCMEQ  V17.D2, V18.D2, V19.D2
	VBIT   V19.B16, V4.B16, V0.B16
	VBIT   V19.B16, V5.B16, V1.B16
	VBIT   V19.B16, V6.B16, V2.B16
	VBIT   V19.B16, V7.B16, V3.B16
	VADD   V16.D2, V18.D2, V18.D2
	SUB    $1, R7
	CBNZ   R7, entry

	VST1.P [V0.D2, V1.D2, V2.D2, V3.D2], 64(R0)
	ADD    $64, R1
	SUB    $8, R2
	CBNZ   R2, block
	RET
