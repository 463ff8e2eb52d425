# Builds firmware.bin from main.c and the driver, with the headers that ulx3s.py has generated.
JASS_DRIVER ?= ../../driver
GENERATED := build/software/include
include $(GENERATED)/generated/variables.mak

SOURCES := main.c
INCLUDES := build/jass $(GENERATED) $(GENERATED)/generated $(CPU_DIRECTORY) $(SOC_DIRECTORY)/software/include
include $(JASS_DRIVER)/firmware.mk
