# Builds what jass adds to an unmodified Linux into ../bin, which is committed.
# Each binary carries a digest of its sources, by which a test tells that it is stale.

CC = riscv64-linux-gnu-gcc
FLAGS = -std=gnu11 -O2 -Wall -Wextra -Werror -march=rv64imac_zicsr_zifencei -mabi=lp64 -static \
	-no-pie -fno-pie -nostdlib -ffreestanding -fno-stack-protector -fno-strict-aliasing \
	-fno-asynchronous-unwind-tables -fno-tree-loop-distribute-patterns -flto -I../include -Icommon \
	-Wl,--build-id=none -s -DSOURCES=\"$$(cat $^ | sha256sum | cut -c-64)\"
COMMON = Makefile $(sort $(wildcard ../include/*)) $(sort $(wildcard common/*))

all: ../bin/firmware.elf ../bin/jassctl.elf

../bin/firmware.elf: $(COMMON) $(sort $(wildcard firmware/*))
	$(CC) $(FLAGS) -mcmodel=medany -Wl,-n,--no-warn-rwx-segments -T firmware/firmware.ld \
		$(filter %.c %.S,$^) -o $@

../bin/jassctl.elf: $(COMMON) $(sort $(wildcard jassctl/*))
	$(CC) $(FLAGS) -Wl,--no-relax $(filter %.c %.S,$^) -o $@

.PHONY: all
