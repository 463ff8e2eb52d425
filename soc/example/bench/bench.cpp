// Runs a SoC under Verilator: `bench MODE name=value...`. It ends with a line of JSON.
//
//   cuts   cuts the power again and again, and judges each restore and each line of output
//   time   times the firmware's rounds
//   once   runs once, on an NVM from a file, which may be absent for a while. The CPU alone
//          may be reset halfway
#include <algorithm>
#include <fstream>
#include <numeric>

#include "board.h"

namespace {

using Numbers = std::map<std::string, uint64_t>;

// The sums that firmware.c must print, worked out on the host.
class Answers {
  public:
    Answers(uint64_t pages, uint64_t updates) : table(64 * pages), updates(updates) {}

    uint32_t of(uint32_t round) {
        while (sums.size() <= round)
            sums.push_back(next(sums.back()));
        return sums[round];
    }

  private:
    std::vector<uint32_t> table, sums = {0};
    uint64_t updates;
    uint32_t random = 1;

    uint32_t next(uint32_t sum) {
        for (uint64_t update = 0; update < updates; update++) {
            random ^= random << 13;
            random ^= random >> 17;
            random ^= random << 5;
            sum += table[random % table.size()];
            table[random % table.size()] = sum ^ random;
        }
        std::vector<uint32_t> lanes(24);
        std::iota(lanes.begin(), lanes.end(), sum);
        for (int step = 0; step < 16 * 24; step++)
            lanes[step % 24] += lanes[(step + 7) % 24] ^ (lanes[(step + 23) % 24] >> 3);
        return std::accumulate(lanes.begin(), lanes.end(), sum, std::bit_xor<uint32_t>());
    }
};

// Raises the power-fail pin, and returns the cycles until the last commit that follows.
uint64_t warn(Board &board) {
    Vbench &soc = *board.soc;
    uint64_t start = board.now, open = start, active = start;
    soc.power_fail = 1;
    board.run_until("rest after a power failure", [&] {
        open = board.committed != board.triggered ? board.now : open;
        active = soc.stored || soc.waiting ? board.now : active;
        return board.now > std::max(open, active) + 10'000;
    });
    require(open - start <= JASS_RAM_POWER_FAIL_CYCLES, "a commit missed its worst case");
    require(open > start && active <= open, "the firmware went on working as the power failed");
    return open - start;
}

// Runs to a random moment of the kind that `aim` names.
void run_to_cut(Board &board, const std::string &aim, Numbers &figures) {
    Vbench &soc = *board.soc;
    if (aim == "restore") {
        uint64_t cycles = board.random() % std::max<uint64_t>(figures["boot_cycles"], 1000);
        while (soc.booting && cycles--)
            board.step();
        return;
    }
    board.run_until("the end of the boot", [&] { return !soc.booting; });
    figures["boot_cycles"] = board.now;
    board.run(board.random() % figures["life"]);
    if (aim == "handler") {
        board.run_until("the end of an interrupt", [&] { return !soc.due; });
        board.run_until("an interrupt", [&] { return soc.due; });
        // The handler has begun once it stores, and has not ended a few cycles after the trigger.
        board.run_until("a store", [&] { return soc.stored; });
        for (uint64_t stores = board.random() % 48; stores > 0 && soc.due; board.step())
            stores -= soc.stored;
    } else if (aim == "root") {
        auto is_rooting = [&] { return board.fram.is_writing() && board.fram.place() < 32; };
        for (uint64_t roots = 1 + board.random() % 2; roots > 0; roots--) {
            board.run_until("the end of a root", [&] { return !is_rooting(); });
            board.run_until("a root", is_rooting);
        }
        for (uint64_t cycles = board.random() % 200; cycles > 0 && is_rooting(); cycles--)
            board.step();
    } else if (aim == "block") {
        board.run_until("a write", [&] { return board.fram.is_writing(); });
        board.run(board.random() % 100);
    } else if (aim == "warned") {
        if (figures["at_limit"])
            board.run_until("the limit", [&] { return soc.pending_pages == JASS_RAM_DIRTY_PAGES; });
        figures["longest_warning"] = std::max(figures["longest_warning"], warn(board));
    }
}

Numbers cut_again_and_again(Board &board, Numbers &options) {
    const std::vector<std::string> aims = {"anywhere", "handler", "root",
                                           "restore",  "block",   "warned"};
    Answers answers(options["pages"], options["updates"]);
    Numbers figures = {{"life", options["life"]}, {"at_limit", options["at_limit"]}};
    board.on_line = [&](const std::string &line) {
        uint32_t round, sum;
        bool is_round =
            line.size() == 24 && sscanf(line.c_str(), "round %x: %x", &round, &sum) == 2;
        if (is_round) {
            require(round <= figures["rounds"] + 1, "a line was lost before: " + line);
            require(sum == answers.of(round), "wrong answer: " + line);
            require(round <= board.snapshots.at(board.committed).round, "uncommitted: " + line);
            figures[round <= figures["rounds"] ? "repeats" : "rounds"]++;
        }
        require(line != "cold start" || figures["rounds"] == 0,
                "the firmware started cold after a checkpoint");
        if (options["show"] && !line.empty())
            printf("%s\n", line.c_str());
    };
    for (uint64_t cut = 0; cut < options["cuts"]; cut++) {
        const std::string &aim = aims[cut % aims.size()];
        board.power_up();
        run_to_cut(board, aim, figures);
        board.power_down();
        figures["cuts_" + aim]++;
        figures["cycles"] += board.now;
        if (options["show"])
            printf("-- cut %lu (%s), after %lu cycles\n", cut + 1, aim.c_str(), board.now);
    }
    // The last cut is judged too, and the firmware must still be getting on.
    board.power_up();
    uint32_t last = board.triggered;
    board.run_until("two more commits", [&] { return board.committed >= last + 2; });
    if (uint64_t rounds = figures["rounds"])
        board.run_until("another line", [&] { return figures["rounds"] > rounds; });
    figures["restores"] = board.restores;
    figures["commits"] = board.committed;
    figures["worst_case"] = JASS_RAM_POWER_FAIL_CYCLES;
    figures.erase("life");
    figures.erase("at_limit");
    return figures;
}

// A round is calm if no checkpoint was due or open in it.
Numbers time_rounds(Board &board, Numbers &options) {
    Numbers figures;
    board.is_judged = false;
    board.power_up();
    Vbench &soc = *board.soc;
    board.run_until("the first round", [&] { return !soc.booting && soc.leds == 1; });
    uint64_t start = board.now, round_start = start, wait = 0;
    uint32_t round = 1, triggers = 0;
    bool is_calm = true, ran_out = false;
    board.run_until("the last round", [&] {
        triggers += soc.triggered;
        is_calm &= !soc.due && triggers == soc.committed;
        wait = soc.waiting ? wait + 1 : 0;
        ran_out = soc.waiting && (wait == 1 ? soc.spared_pages == options["spare_pages"] : ran_out);
        uint64_t &longest = figures[ran_out ? "longest_wait_for_a_spare" : "longest_wait"];
        longest = std::max(longest, wait);
        if (soc.leds != round) {
            figures["calm_rounds"] += is_calm;
            figures["calm_cycles"] += is_calm * (board.now - round_start);
            round = soc.leds, round_start = board.now, is_calm = true;
        }
        return round > options["rounds"];
    });
    figures["cycles"] = board.now - start;
    figures["commits"] = soc.committed;
    return figures;
}

Numbers run_once(Board &board, Numbers &options) {
    char *cells = reinterpret_cast<char *>(board.fram.cells.data());
    std::ifstream("nvm.bin", std::ios::binary).read(cells, Fram::BYTES);
    board.is_judged = false;
    board.absent_from = options["absent_from"];
    board.absent_until = options["absent_until"];
    board.absent_level = options["absent_level"];
    board.fram.is_protected = options["protected"];
    board.on_line = [](const std::string &line) { printf("%s\n", line.c_str()); };
    board.power_up();
    board.soc->button = options["button"];
    if (options["dropout"]) {
        Fram &fram = board.fram;
        board.run_until("the write that is lost", [&] {
            bool is_aimed = options["in_root"] ? fram.place() < 32 : fram.writes >= options["byte"];
            return fram.is_writing() && is_aimed;
        });
        board.absent_from = board.now;
        board.absent_until = board.now + options["dropout"];
    }
    board.run(options["cycles"]);
    if (options["restart"]) {
        board.soc->restart = 1;
        board.run(4);
        board.soc->restart = 0;
        printf("-- restart\n");
        board.run(options["restart"]);
    }
    board.power_down();
    std::ofstream("nvm.bin", std::ios::binary).write(cells, Fram::BYTES);
    return {{"writes", board.fram.writes}, {"commits", board.committed}};
}

} // namespace

int main(int count, char **words) try {
    require(count > 1, "usage: bench cuts|time|once name=value...");
    Numbers options;
    for (std::string word : std::vector<std::string>(words + 2, words + count))
        options[word.substr(0, word.find('='))] = std::stoull(word.substr(word.find('=') + 1));
    setvbuf(stdout, nullptr, _IOLBF, 0);
    Board board(options["seed"]);
    std::string mode = words[1], json;
    auto run = mode == "cuts" ? cut_again_and_again : mode == "time" ? time_rounds : run_once;
    for (auto [name, value] : run(board, options))
        json += (json.empty() ? "\"" : ", \"") + name + "\": " + std::to_string(value);
    printf("{%s}\n", json.c_str());
} catch (const std::exception &error) {
    fprintf(stderr, "FAIL: %s\n", error.what());
    return 1;
}
