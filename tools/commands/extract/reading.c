#include "tools/commands/extract/reading.h"

#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/progress.h"
#include "tools/images/file_facts.h"

static int by_name(const void *left, const void *right)
{
    const struct piece *a = left, *b = right;
    return a->node != b->node ? COMPARE(a->node, b->node) : COMPARE(a->extent.file_offset, b->extent.file_offset);
}

static int by_tape(const void *left, const void *right)
{
    const struct piece *a = left, *b = right;
    int order = compare_on_tape(&a->extent, &b->extent);
    return order ? order : by_name(left, right);
}

bool pieces_sort(struct pieces *pieces, enum read_order order)
{
    int (*compare)(const void *, const void *) = order == TAPE_ORDER ? by_tape : by_name;
    for (size_t i = 1; i < pieces->count; i++) {
        if (compare(&pieces->list[i - 1], &pieces->list[i]) > 0) {
            qsort(pieces->list, pieces->count, sizeof *pieces->list, compare);
            return true;
        }
    }
    return false;
}

static int read_piece(const struct layout *layout, const struct piece *piece, const struct piece_visitor *visitor,
                      struct progress *progress, struct tape_error *error)
{
    uint64_t offset = piece->extent.file_offset, end = offset + piece->extent.size;
    while (offset < end && (!visitor->wants || visitor->wants(visitor->context, piece))) {
        struct cursor part;
        TRY(layout_read_block(layout, extent_from(piece->extent, offset, layout->block_size), &part, error));
        if (visitor->take)
            visitor->take(visitor->context, piece, offset, part.at, part.left);
        progress_add(progress, part.left);
        offset += part.left;
    }
    progress_add(progress, end - offset);
    return 0;
}

int pieces_read(const struct pieces *pieces, const struct input *input, struct tape_profile *profile,
                const struct piece_visitor *visitor, double *seconds, struct tape_error *error)
{
    struct layout layout = *volume_layout(input->volume);
    struct tape_log before, after;
    /* The input's own load has judged the cartridge, and said what there is to say. */
    TRY(tape_load(input->cartridge.storage,
                  &(struct tape_load_options){.read_only = true, .tolerance = input->tolerance, .head = &profile->head},
                  &layout.drive, error));
    tape_set_profile(layout.drive, profile);
    tape_log(layout.drive, &before);
    struct progress progress = progress_start(visitor->verb, pieces->bytes);
    int status = key_give(&input->cartridge.key, layout.drive, error);
    for (size_t i = 0; !status && i < pieces->count; i++)
        status = read_piece(&layout, &pieces->list[i], visitor, &progress, error);
    progress_end(&progress);
    tape_log(layout.drive, &after);
    *seconds = after.seconds - before.seconds;
    int unloading = tape_unload_profile(layout.drive, profile, status ? &(struct tape_error){0} : error);
    return status ? status : unloading;
}
