/* A treap, whose priorities are hashes of the nodes' addresses. Nothing here recurses, since a
 * core's stack is small. */

#include "tree.h"

static u64 priority(const struct node *node) {
    u64 mixed = (u64)node * 0x9e3779b97f4a7c15;
    return (mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15;
}

static bool is_before(const struct node *node, u64 key, u64 order) {
    return node->key < key || (node->key == key && node->order < order);
}

static struct node **toward(struct node *from, const struct node *to) {
    return is_before(from, to->key, to->order) ? &from->right : &from->left;
}

void tree_insert(struct node **link, struct node *node) {
    while (*link && priority(*link) > priority(node))
        link = toward(*link, node);
    struct node *rest = *link, **low = &node->left, **high = &node->right;
    while (rest) {
        if (is_before(rest, node->key, node->order))
            *low = rest, low = &rest->right, rest = *low;
        else
            *high = rest, high = &rest->left, rest = *high;
    }
    *low = *high = NULL;
    *link = node;
}

void tree_append(struct node **root, struct node *node, u64 key) {
    struct node *last = tree_up_to(*root, key);
    node->order = last && last->key == key ? last->order + 1 : 0;
    node->key = key;
    tree_insert(root, node);
}

void tree_remove(struct node **link, struct node *node) {
    while (*link != node)
        link = toward(*link, node);
    struct node *low = node->left, *high = node->right;
    while (low && high) {
        if (priority(low) > priority(high))
            *link = low, link = &low->right, low = *link;
        else
            *link = high, link = &high->left, high = *link;
    }
    *link = low ?: high;
}

void *tree_from(struct node *node, u64 key, u64 order) {
    struct node *found = NULL;
    while (node) {
        if (is_before(node, key, order))
            node = node->right;
        else
            found = node, node = node->left;
    }
    return found;
}

void *tree_find(struct node *root, u64 key) {
    struct node *found = tree_from(root, key, 0);
    return found && found->key == key ? found : NULL;
}

void *tree_after(struct node *root, const struct node *node) {
    return tree_from(root, node->key, node->order + 1);
}

void *tree_up_to(struct node *node, u64 key) {
    struct node *found = NULL;
    while (node) {
        if (node->key > key)
            node = node->left;
        else
            found = node, node = node->right;
    }
    return found;
}
