// The C interface of a Verilated model. ports.inc lists its ports as KIND(name, index, width).

#include <cstdint>
#include <cstring>

#include "Model.h"
#include "verilated.h"
#include "verilated_syms.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Instance {
    VerilatedContext context;
    Model model{&context};
};

EXPORT Instance *jass_create() {
    return new Instance;
}

EXPORT void jass_destroy(Instance *instance) {
    Verilated::threadContextp(&instance->context);
    delete instance;
}

// Takes the inputs if there are any, settles, takes a rising edge if asked, and gives the outputs.
EXPORT void jass_advance(Instance *instance, const uint64_t *inputs, bool edge, uint64_t *outputs) {
    Model &model = instance->model;
    CData no_clock = 0;
    CData *clock = &no_clock;
#define CLOCK(name, index, width) clock = &model.name;
#define INPUT(name, index, width)                                                                  \
    if (inputs)                                                                                    \
        model.name = inputs[index] & ~0ull >> (64 - width);
#define OUTPUT(name, index, width)
#include "ports.inc"
    *clock = 0;
    model.eval();
    if (edge) {
        *clock = 1;
        model.eval();
    }
#undef INPUT
#undef OUTPUT
#define INPUT(name, index, width)
#define OUTPUT(name, index, width) *outputs++ = model.name;
#include "ports.inc"
}

EXPORT bool jass_peek(Instance *instance, const char *scope, const char *name, uint64_t *value) {
    const VerilatedScope *found = instance->context.scopeFind(scope);
    const VerilatedVar *variable = found ? found->varFind(name) : nullptr;
    if (variable)
        std::memcpy(value, variable->datap(), variable->entSize());
    return variable;
}
