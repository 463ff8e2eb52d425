    .globl _start

_start:
    mv a0, sp
    tail start

    .ascii SOURCES
