// A 512 KiB SPI FRAM at its pins, which fails the run when it is misused.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <vector>

class Fram {
  public:
    static constexpr uint32_t BYTES = 512 << 10;
    std::vector<uint8_t> cells = std::vector<uint8_t>(BYTES);
    // Bytes that have been written.
    uint64_t writes = 0;
    // The status bits that protect blocks.
    bool is_protected = false;

    void power_up(uint64_t cycles) {
        asleep = cycles;
        latch = selected = clock = false;
    }

    // A cut may leave anything in the byte that is being written.
    void power_down(uint8_t noise) {
        if (is_writing())
            cells[address] = noise;
    }

    bool is_writing() const {
        return selected && command == WRITE && bits >= 32;
    }

    uint32_t place() const {
        return address;
    }

    // Stands for a cycle in which the part is cut off. It then ignores the rest of the command.
    void miss_cycle() {
        asleep -= asleep > 0;
        latch = selected = clock = false;
        is_lost = true;
    }

    // Takes the pins of one cycle, and returns MISO.
    bool step(bool cs_n, bool sck, bool mosi) {
        if (asleep > 0) {
            asleep--;
            require(cs_n, "the FRAM is selected within its power-up time");
            return true;
        }
        is_lost &= !cs_n;
        if (is_lost)
            return true;
        if (selected == cs_n) {
            require(!sck, "the FRAM's select changes while its clock is high");
            if (selected)
                finish();
            selected = !cs_n;
            bits = command = 0;
        }
        if (selected && sck && !clock)
            take(mosi);
        else if (selected && !sck && clock)
            miso = outgoing >> (7 - bits % 8) & 1;
        clock = sck;
        return miso || !selected;
    }

  private:
    enum : uint8_t { WRITE = 2, READ = 3, WRDI = 4, RDSR = 5, WREN = 6 };
    uint64_t asleep = 0;
    bool latch = false, selected = false, clock = false, miso = true, is_lost = false;
    uint32_t bits = 0, address = 0;
    uint8_t command = 0, incoming = 0, outgoing = 0xff;

    static void require(bool holds, const char *what) {
        if (!holds)
            throw std::runtime_error(what);
    }

    void finish() {
        require(bits % 8 == 0, "a command ends within a byte");
        if (command == WREN || command == WRDI || command == WRITE)
            latch = command == WREN;
    }

    void take(bool mosi) {
        incoming = incoming << 1 | mosi;
        if (++bits % 8 != 0)
            return;
        if (bits == 8) {
            command = incoming;
            address = 0;
            require(command >= WRITE && command <= WREN, "the FRAM gets an unknown command");
            require(command != WRITE || latch, "the FRAM is written without its latch set");
        } else if (bits <= 32) {
            address = address << 8 | incoming;
        } else if (command == WRITE) {
            if (!is_protected)
                cells[address] = incoming;
            writes++;
            address++;
        } else {
            address++;
        }
        require(bits < 32 || address < BYTES, "an address lies past the end of the FRAM");
        if (command == RDSR)
            outgoing = 0x40 | is_protected * 0x0c | latch << 1;
        else
            outgoing = command == READ && bits >= 32 ? cells[address] : 0xff;
    }
};
