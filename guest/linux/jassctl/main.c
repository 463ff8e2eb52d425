/* jassctl: the calls of jass.h, from a shell. */

#include "jassctl.h"
#include <jass.h>

static const char USAGE[] =
    "usage: jassctl checkpoint        take a checkpoint, and wait for its commit\n"
    "       jassctl request           ask for a checkpoint, and return at once\n"
    "       jassctl latency CYCLES    set CL\n"
    "       jassctl epoch CYCLES      set ES; 0 stops the timer\n"
    "       jassctl roi-begin         mark the start of the region that --roi measures\n"
    "       jassctl roi-end           mark its end\n"
    "       jassctl copy-out PATH...  copy files or folders into the host's --dir\n"
    "       jassctl exit [STATUS]     end the run\n"
    "A number may end in k, M or G.\n";

static bool is(const char *word, const char *name) {
    return starts_with(word, name) && starts_with(name, word);
}

/* One that is no number, or far too large, is too large for every call. */
static u64 number(const char *text) {
    u64 value = 0;
    const char *at = text;
    for (; *at >= '0' && *at <= '9' && value >> 33 == 0; at++)
        value = 10 * value + *at - '0';
    u64 scale = !*at          ? 1
                : is(at, "k") ? 1000
                : is(at, "M") ? 1000000
                : is(at, "G") ? 1000000000
                              : 0;
    return at > text && scale && value >> 33 == 0 ? value * scale : 1ul << 40;
}

static int report(long result, const char *argument) {
    if (result == -EINVAL)
        complain(argument, " is not a number of cycles that fits 32 bits");
    else if (result == -ERANGE)
        complain("the hard bound cannot keep a latency of ", argument, " cycles");
    else if (result < 0)
        complain(error_name(result));
    return result < 0;
}

static int run(long count, char **words) {
    const char *verb = count > 1 ? words[1] : "";
    if (count == 2 && is(verb, "checkpoint"))
        return report(jass_checkpoint(), verb);
    if (count == 2 && is(verb, "request"))
        return report(jass_request_checkpoint(), verb);
    if (count == 3 && is(verb, "latency"))
        return report(jass_set_latency(number(words[2])), words[2]);
    if (count == 3 && is(verb, "epoch"))
        return report(jass_set_epoch(number(words[2])), words[2]);
    if (count == 2 && is(verb, "roi-begin"))
        return report(jass_roi_begin(), verb);
    if (count == 2 && is(verb, "roi-end"))
        return report(jass_roi_end(), verb);
    if (count > 2 && is(verb, "copy-out")) {
        bool has_failed = false;
        for (words += 2; *words; words++)
            has_failed |= !copy_out(*words);
        return has_failed;
    }
    if (is(verb, "exit") && (count == 2 || (count == 3 && number(words[2]) < 256)))
        return report(call(CALL_END, 0, 0, count == 2 ? 0 : number(words[2])), verb);
    bool wants_help = is(verb, "--help") || is(verb, "-h");
    sys(write, wants_help ? 1 : 2, USAGE, sizeof USAGE - 1);
    return wants_help ? 0 : 2;
}

__attribute__((used)) void start(long *stack) {
    char **words = (char **)stack + 1;
    if (is(words[0], "/.jass/init"))
        init();
    sys(exit, run(*stack, words));
}
