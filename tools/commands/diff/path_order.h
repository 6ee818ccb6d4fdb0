/* Goes through two file lists in the order that strcmp gives their paths, without making any: all paths together can
 * take memory by the square of the depth. */
#ifndef TOOLS_COMMANDS_DIFF_PATH_ORDER_H
#define TOOLS_COMMANDS_DIFF_PATH_ORDER_H

#include "tools/images/file_list.h"

/* The roots come first. Of two nodes with the same path, the old one comes first. */
void visit_in_path_order(const struct file_list *old, const struct file_list *new,
                         void (*visit)(void *context, bool is_new, size_t node), void *context);

#endif
