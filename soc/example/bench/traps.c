/* Prints a "t" from the firmware's own trap handler, and a "c" as each checkpoint is taken. */
#include "jass_driver.h"

#define UART (*(volatile uint32_t *)0xc0000000)

static void put(char byte) {
    UART = (uint8_t)byte;
    while (UART & 1) {
    }
}

void jass_other_trap(void) {
    put('t');
}

void jass_write_back(void) {
    put('c');
    put('\n');
}

int main(void) {
    jass_set_period(1000);
}
