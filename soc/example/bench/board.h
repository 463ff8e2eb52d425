// A SoC with its FRAM and a terminal, and the shadow copy by which each restore is judged.
#pragma once

#include <cstdio>
#include <functional>
#include <map>
#include <memory>
#include <random>
#include <string>

#include "Vbench.h"
#include "fram.h"
#include "jass_ram.h"

inline void require(bool holds, const std::string &what) {
    if (!holds)
        throw std::runtime_error(what);
}

// What the RAM held at a trigger, and the round that the firmware had reached.
struct Snapshot {
    std::vector<uint32_t> words = std::vector<uint32_t>(JASS_RAM_SIZE / 4);
    uint32_t round = 0;
};

class Board {
  public:
    std::mt19937_64 random;
    Fram fram;
    std::unique_ptr<VerilatedContext> context;
    std::unique_ptr<Vbench> soc;
    // Cycles since the power came on.
    uint64_t now = 0;
    // The cycles in which the FRAM is cut off from its pins, and what MISO then reads.
    uint64_t absent_from = 0, absent_until = 0;
    bool absent_level = true;
    // Whether restores are compared with the shadow. It knows nothing of an NVM from a file.
    bool is_judged = true;
    // The last trigger's epoch, and the last that was seen to have committed.
    uint32_t triggered = 0, committed = 0;
    std::map<uint32_t, Snapshot> snapshots = {{0, {}}};
    uint64_t restores = 0;
    std::function<void(const std::string &)> on_line = [](const std::string &) {};

    explicit Board(uint64_t seed) : random(seed) {}

    // Every register and memory of the new model starts with random bits.
    void power_up() {
        soc.reset();
        context = std::make_unique<VerilatedContext>();
        context->randReset(2);
        context->randSeed(1 + random() % 0x7ffffffe);
        soc = std::make_unique<Vbench>(context.get());
        soc->restart = soc->power_fail = soc->button = soc->peek_address = 0;
        soc->reset = 1;
        for (int edge = 0; edge < 2 * RESET_CYCLES; edge++) {
            soc->clock = edge % 2;
            soc->eval();
        }
        soc->reset = 0;
        fram.power_up(POWER_UP_CYCLES - RESET_CYCLES);
        now = frame_cycles = 0;
        was_booting = true;
        line.clear();
    }

    void power_down() {
        fram.power_down(random());
    }

    void step() {
        bool is_absent = now >= absent_from && now < absent_until;
        if (is_absent)
            fram.miss_cycle();
        soc->spi_miso =
            is_absent ? absent_level : fram.step(soc->spi_cs_n, soc->spi_sck, soc->spi_mosi);
        soc->clock = 0;
        soc->eval();
        watch();
        listen();
        soc->clock = 1;
        soc->eval();
        now++;
    }

    void run(uint64_t cycles) {
        while (cycles--)
            step();
    }

    template <class Condition> void run_until(const char *what, Condition is_met) {
        for (uint64_t start = now; !is_met(); step())
            require(now - start < PATIENCE, std::string("it never came to ") + what);
    }

  private:
    static constexpr int RESET_CYCLES = 4;
    static constexpr uint64_t PATIENCE = 20'000'000 + 400ull * JASS_RAM_SIZE;
    Snapshot shadow;
    bool was_booting = true;
    uint64_t frame_cycles = 0;
    uint32_t frame = 0;
    std::string line;

    void watch() {
        if (was_booting && !soc->booting && is_judged)
            judge_restore();
        was_booting = soc->booting;
        if (soc->booting)
            return;
        if (soc->stored) {
            uint32_t &word = shadow.words.at(soc->store_address & 0x3ffffff), mask = 0;
            for (int lane = 0; lane < 4; lane++)
                mask |= (soc->store_select >> lane & 1) * (0xffu << 8 * lane);
            word = (word & ~mask) | (soc->store_data & mask);
        }
        shadow.round = std::max(shadow.round, soc->leds);
        if (soc->triggered && is_judged)
            snapshots[++triggered] = shadow;
        committed = soc->committed;
        snapshots.erase(snapshots.begin(), snapshots.lower_bound(committed));
    }

    // The RAM must be as it was at the trigger of the last commit, or of the one under way.
    void judge_restore() {
        uint32_t epoch = soc->committed;
        require(epoch >= committed && epoch <= triggered,
                "epoch " + std::to_string(epoch) + " came back after the commit of epoch " +
                    std::to_string(committed));
        shadow = snapshots.at(epoch);
        triggered = epoch;
        for (uint32_t address = 0; address < shadow.words.size(); address++) {
            soc->peek_address = address;
            soc->eval();
            if (soc->peek_data != shadow.words[address])
                require(false, "word " + std::to_string(address) + " of epoch " +
                                   std::to_string(epoch) + " was restored wrongly");
        }
        restores++;
    }

    // Reads the UART in the middle of each bit.
    void listen() {
        if (frame_cycles == 0 && soc->uart_tx)
            return;
        if (frame_cycles++ % BIT_CYCLES != BIT_CYCLES / 2)
            return;
        frame = frame >> 1 | soc->uart_tx << 9;
        if (frame_cycles / BIT_CYCLES < 9)
            return;
        frame_cycles = 0;
        char byte = frame >> 1;
        if (byte != '\n') {
            line += byte;
        } else {
            on_line(line);
            line.clear();
        }
    }
};
