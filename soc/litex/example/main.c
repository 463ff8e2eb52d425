/* Counts, and goes on counting after a power cut. */
#include <generated/csr.h>

#include "jass_driver.h"

static void send(uint32_t number, const char *data, size_t length) {
    (void)number;
    while (length--) {
        uart_rxtx_write(*data++);
        while (!uart_txempty_read()) {
        }
    }
}

int main(void) {
    /* This program's count is not worth keeping across a change of firmware. */
    if (jass_boot_result() == JASS_OTHER_FIRMWARE)
        jass_discard();
    if (jass_boot_result() != JASS_COLD) {
        send(0, "no checkpoints\n", 15);
        return 1;
    }
    jass_on_output(send);
    static char line[] = "count 000000\n";
    for (;;) {
        for (char *digit = &line[11]; digit > &line[5] && ++*digit > '9'; digit--)
            *digit = '0';
        jass_write(line, sizeof line - 1);
        jass_checkpoint();
        jass_wait();
    }
}
