# Builds the kernel and the built-in programs into bin/, which is committed.
# Each binary carries a digest of its sources, by which a test tells that it is stale.

CC = riscv64-linux-gnu-gcc
FLAGS = -std=gnu11 -O2 -Wall -Wextra -Werror -march=rv64gc -static -no-pie -fno-pie -nostdlib \
	-ffreestanding -fno-stack-protector -fno-asynchronous-unwind-tables -fno-strict-aliasing \
	-fno-tree-loop-distribute-patterns -ffunction-sections -Iinclude \
	-Wl,--gc-sections,--build-id=none -s

KERNEL = $(sort $(wildcard include/* kernel/*))
RUNTIME = $(sort $(wildcard include/* programs/runtime/*))
PROGRAMS = $(patsubst programs/%.c,bin/%.elf,$(wildcard programs/*.c))
STAMP = -DSOURCES=\"$$(cat $^ | sha256sum | cut -c-64)\"

all: bin/kernel.elf $(PROGRAMS)

bin/kernel.elf: Makefile $(KERNEL)
	$(CC) $(FLAGS) $(STAMP) -flto -mcmodel=medany -Wl,-n,--no-warn-rwx-segments \
		-T kernel/kernel.ld $(filter %.c %.S,$^) -o $@

bin/%.elf: Makefile $(RUNTIME) programs/%.c
	$(CC) $(FLAGS) $(STAMP) $(filter %.c %.S,$^) -o $@

format:
	clang-format -i $$(find . -name '*.[ch]' -o -name '*.cpp')

.PHONY: all format
