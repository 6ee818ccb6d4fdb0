/* What another writer's index says that a tree does not hold in the same way, and a rewrite would therefore change. */
#ifndef INDEX_REMARKS_H
#define INDEX_REMARKS_H

#include "tapecore/error.h"

#include <stdbool.h>
#include <stdint.h>

enum remark_kind {
    REMARK_STRAY,
    REMARK_MISPLACED,
    REMARK_UNREAD,
    REMARK_LEFT_OUT,
    REMARK_REPEATED,
    REMARK_RENAMED,
    REMARK_RENUMBERED,
    REMARK_EXTENT,
    REMARK_KINDS,
};

/* One example of each kind, so that many harmless cases neither hide a grave one nor take memory. Zeros are none. */
struct remarks {
    uint64_t counts[REMARK_KINDS];
    char *examples[REMARK_KINDS];
};

void remarks_free(struct remarks *remarks);

/* `element` is the tag at fault; `name` is that of the entry around it, or "". */
void remarks_add(struct remarks *remarks, enum remark_kind kind, const char *element, const char *name);
void remarks_merge(struct remarks *remarks, const struct remarks *more);

/* Gives one line of UTF-8 for each kind, and returns whether there was any. */
bool remarks_tell(const struct remarks *remarks, const struct tape_notifier *notifier);

#endif
