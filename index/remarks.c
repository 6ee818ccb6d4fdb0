#include "index/remarks.h"

#include "index/names.h"
#include "tapecore/base/fail.h"

#define SHOWN_CHARACTERS ((size_t)60)

static const char *const meanings[REMARK_KINDS] = {
    [REMARK_STRAY] = "an unexpected element in a list: the list's items in it are read, and the rest is left out",
    [REMARK_MISPLACED] = "an entry, extent or attribute outside its list: it is read as if it were inside",
    [REMARK_UNREAD] = "entries, extents or attributes inside an unknown element: they are kept as XML, but not used",
    [REMARK_LEFT_OUT] = "XML that has no meaning in its place, or none to reelfs: it is left out",
    [REMARK_REPEATED] = "something that is stated twice: the last counts, and the first is left out",
    [REMARK_RENAMED] = "a name that is taken, or cannot be a step of a path: the entry has another",
    [REMARK_RENUMBERED] = "a file UID that is taken, or past the limit: the entry has another",
    [REMARK_EXTENT] = "an extent that overlaps another, or lies outside its file: that part is left out",
};

void remarks_free(struct remarks *remarks)
{
    for (enum remark_kind kind = 0; kind < REMARK_KINDS; kind++)
        free(remarks->examples[kind]);
    *remarks = (struct remarks){0};
}

void remarks_add(struct remarks *remarks, enum remark_kind kind, const char *element, const char *name)
{
    remarks->counts[kind]++;
    if (remarks->examples[kind])
        return;
    struct buffer example = {0};
    put_byte(&example, '<');
    put_alias(&example, element, SHOWN_CHARACTERS);
    put_byte(&example, '>');
    if (*name) {
        put_text(&example, " of '");
        put_alias(&example, name, SHOWN_CHARACTERS);
        put_byte(&example, '\'');
    }
    remarks->examples[kind] = buffer_text(&example);
}

void remarks_merge(struct remarks *remarks, const struct remarks *more)
{
    for (enum remark_kind kind = 0; kind < REMARK_KINDS; kind++) {
        remarks->counts[kind] += more->counts[kind];
        if (!remarks->examples[kind] && more->examples[kind])
            remarks->examples[kind] = xstrdup(more->examples[kind]);
    }
}

bool remarks_tell(const struct remarks *remarks, const struct tape_notifier *notifier)
{
    bool any = false;
    for (enum remark_kind kind = 0; kind < REMARK_KINDS; kind++) {
        any |= remarks->counts[kind] > 0;
        if (remarks->counts[kind] == 1)
            notify(notifier, "the XML index has %s (%s)", meanings[kind], remarks->examples[kind]);
        else if (remarks->counts[kind])
            notify(notifier, "the XML index has %s (%s, and %ju more)", meanings[kind], remarks->examples[kind],
                   (uintmax_t)remarks->counts[kind] - 1);
    }
    return any;
}
