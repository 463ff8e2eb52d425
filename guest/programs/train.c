/* A training loop: a network with one hidden layer learns to tell noisy patterns apart, by
 * gradient descent with momentum. It is right if its error on the first batch has fallen.
 *
 * Threads share out a batch's samples, and then the neurons. Every step rewrites every weight, and
 * each sum has a fixed order, so the answer does not depend on the number of threads. */

#include "runtime/runtime.h"

#define CLASSES 4
#define RATE 0.5f
#define MOMENTUM 0.5f

static u64 inputs = 128, hidden = 128, batch = 16, steps = 10;
const struct option options[] = {
    {"inputs", &inputs}, {"hidden", &hidden}, {"batch", &batch}, {"steps", &steps}, {0}};

/* `weights` and `velocities` have a row for each neuron, and the rest one for each sample. */
static struct layer {
    u64 inputs, neurons;
    float *weights, *velocities, *input, *output, *error;
} first, second;

static float *floats(u64 rows, u64 columns) {
    /* No memory is this large, and a larger product could wrap round. */
    return allocate(rows > (1ul << 48) / columns ? 1ul << 48 : rows * columns / 2 + 1);
}

static void make(struct layer *layer, u64 inputs, u64 neurons, float *input) {
    layer->inputs = inputs;
    layer->neurons = neurons;
    layer->weights = floats(neurons, inputs);
    layer->velocities = floats(neurons, inputs);
    layer->input = input;
    layer->output = floats(batch, neurons);
    layer->error = floats(batch, neurons);
}

static float weigh(const struct layer *layer, u64 sample, u64 neuron) {
    const float *weights = layer->weights + neuron * layer->inputs;
    const float *input = layer->input + sample * layer->inputs;
    float sum = 0;
    for (u64 i = 0; i < layer->inputs; i++)
        sum += weights[i] * input[i];
    return sum;
}

/* Takes a sample forward and back. It is its class's pattern, with an eighth of the signs wrong. */
static void propagate(u64 step, u64 sample) {
    u64 number = step * batch + sample, class = number % CLASSES;
    for (u64 i = 0; i < inputs; i++) {
        bool is_wrong = mix(~(number * inputs + i)) % 8 == 0;
        first.input[sample * inputs + i] = mix(i * CLASSES + class) % 2 != is_wrong ? 1 : -1;
    }
    float *activity = first.output + sample * hidden, *error = second.error + sample * CLASSES;
    for (u64 neuron = 0; neuron < hidden; neuron++) {
        float sum = weigh(&first, sample, neuron);
        activity[neuron] = sum / (1 + __builtin_fabsf(sum));
    }
    for (u64 i = 0; i < CLASSES; i++) {
        second.output[sample * CLASSES + i] = weigh(&second, sample, i);
        error[i] = second.output[sample * CLASSES + i] - (i == class);
    }
    for (u64 neuron = 0; neuron < hidden; neuron++) {
        float blame = 0, slack = 1 - __builtin_fabsf(activity[neuron]);
        for (u64 i = 0; i < CLASSES; i++)
            blame += error[i] * second.weights[i * hidden + neuron];
        first.error[sample * hidden + neuron] = blame * slack * slack;
    }
}

static void descend(const struct layer *layer, u64 thread) {
    float rate = RATE / layer->inputs / batch;
    for_share(neuron, layer->neurons, thread) {
        for (u64 i = 0, at = neuron * layer->inputs; i < layer->inputs; i++, at++) {
            float gradient = 0;
            for (u64 sample = 0; sample < batch; sample++)
                gradient += layer->error[sample * layer->neurons + neuron] *
                            layer->input[sample * layer->inputs + i];
            layer->velocities[at] = MOMENTUM * layer->velocities[at] - rate * gradient;
            layer->weights[at] += layer->velocities[at];
        }
    }
}

static u64 digest(const struct layer *layer, u64 thread) {
    u64 sum = 0;
    for_share(at, layer->neurons * layer->inputs, thread) {
        sum += ((u32 *)layer->weights)[at] * mix(at);
    }
    return sum;
}

static void work(u64 thread) {
    for_share(at, hidden * inputs, thread) {
        first.weights[at] = (below(mix(mix(at)), 256) - 127.5f) / 512;
    }
    meet();
    /* The pass after the last step only measures the first batch again. */
    for (u64 step = 0; step <= steps; step++) {
        for_share(sample, batch, thread) {
            propagate(step % steps, sample);
        }
        if (step == steps)
            break;
        meet();
        descend(&first, thread);
        descend(&second, thread);
        meet();
    }
    add(&answer, digest(&first, thread) + digest(&second, thread));
}

bool run(void) {
    make(&first, inputs, hidden, floats(batch, inputs));
    make(&second, hidden, CLASSES, first.output);
    parallel(work);
    /* The second layer starts as zeros, with an error of 1 for each sample. */
    double loss = 0;
    for (u64 i = 0; i < batch * CLASSES; i++)
        loss += second.error[i] * second.error[i];
    return loss < batch;
}
