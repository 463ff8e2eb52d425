/* An ordered set whose nodes lie inside its members. Every operation takes logarithmic time. */
#pragma once

#include "machine.h"

/* Sorted by `key` and then by `order`. No two nodes of a tree may agree in both. */
struct node {
    struct node *left, *right;
    u64 key, order;
};

/* The structure that has a node as its `field`, or NULL for no node. */
#define OWNER(node, type, field)                                                                   \
    ({                                                                                             \
        void *node_ = (node);                                                                      \
        node_ ? (type *)(node_ - offsetof(type, field)) : NULL;                                    \
    })

void tree_insert(struct node **root, struct node *node);
/* Inserts a node behind all that have the same key. */
void tree_append(struct node **root, struct node *node, u64 key);
void tree_remove(struct node **root, struct node *node);
/* These give a node or NULL. A structure that starts with its node can take the result as it is. */
void *tree_find(struct node *root, u64 key);
void *tree_from(struct node *root, u64 key, u64 order);
void *tree_after(struct node *root, const struct node *node);
void *tree_up_to(struct node *root, u64 key);
