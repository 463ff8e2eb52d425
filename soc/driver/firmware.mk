# Builds firmware.bin in the current folder from SOURCES and the driver:
#
#   make -f firmware.mk SOURCES=main.c INCLUDES="folders with jass_ram.h and regions.ld"
DRIVER := $(dir $(lastword $(MAKEFILE_LIST)))
CROSS ?= riscv64-linux-gnu-
ARCH ?= rv32im_zicsr
CFLAGS ?= -O2 -Wall -Wextra

TARGET_FLAGS := -march=$(ARCH) -mabi=ilp32 -ffreestanding -fno-pic -fno-stack-protector \
	-fno-asynchronous-unwind-tables -nostdlib -static -Wl,--build-id=sha1 -T $(DRIVER)firmware.ld
DRIVER_SOURCES := $(addprefix $(DRIVER),start.S jass_context.S jass_driver.c)

# It takes a moment, so it is always done: flags and generated headers may have changed.
.PHONY: firmware.bin
firmware.bin:
	$(CROSS)gcc $(addprefix -I,$(DRIVER) $(INCLUDES)) $(addprefix -L,$(INCLUDES)) $(TARGET_FLAGS) \
		$(CFLAGS) $(DEFINES) $(DRIVER_SOURCES) $(SOURCES) -o firmware.elf
	$(CROSS)objcopy -O binary firmware.elf $@
