#include "index/walk.h"

#include "tapecore/base/fail.h"

struct walk_frame {
    uint64_t directory;
    size_t path_size; /* with the slash that follows the directory's name */
};

void walk_start(struct walk *walk, struct tree *tree, uint64_t directory)
{
    *walk = (struct walk){.tree = tree, .inode = {.uid = directory}, .descend = true};
    uid_map_set(&walk->directories, directory, 1);
}

void walk_skip(struct walk *walk)
{
    walk->descend = false;
}

static void descend(struct walk *walk)
{
    if (walk->frame_count)
        put_byte(&walk->path_buffer, '/');
    *ARRAY_PUSH(walk->frames, walk->frame_count) = (struct walk_frame){walk->inode.uid, walk->path_buffer.size};
    walk->entry.name[0] = 0;
    walk->descend = false;
}

/* The walk keeps its own, since its user may check the store between two steps. The host's failure outranks damage. */
static void take_fault(struct walk *walk)
{
    store_check(&walk->tree->store, walk->fault.code == TAPE_HOST_FAILURE ? &(struct tape_error){0} : &walk->fault);
}

static bool report(struct walk *walk, bool leaving)
{
    take_fault(walk);
    walk->directory = walk->frames[walk->frame_count - 1].directory;
    walk->path = buffer_text(&walk->path_buffer);
    walk->depth = walk->frame_count;
    walk->leaving = leaving;
    walk->descend = !leaving && S_ISDIR(walk->inode.mode);
    return true;
}

static bool leave(struct walk *walk)
{
    struct walk_frame left = walk->frames[--walk->frame_count];
    if (!walk->frame_count)
        return false;
    const struct walk_frame *frame = &walk->frames[walk->frame_count - 1];
    walk->path_buffer.size = left.path_size - 1;
    const char *name = buffer_text(&walk->path_buffer) + frame->path_size;
    if (!tree_find_entry(walk->tree, frame->directory, name, &walk->entry))
        copy_text(walk->entry.name, sizeof walk->entry.name, name);
    tree_get_inode(walk->tree, left.directory, &walk->inode);
    return report(walk, true);
}

/* A crafted index could give a directory two names, or put it inside itself. */
static bool is_sound(struct walk *walk)
{
    if (walk->names_only && !S_ISDIR(walk->entry.type)) {
        walk->inode.uid = walk->entry.inode;
        walk->inode.mode = walk->entry.type;
        return true;
    }
    if (!tree_get_inode(walk->tree, walk->entry.inode, &walk->inode) || (walk->inode.mode & S_IFMT) != walk->entry.type)
        return false;
    if (!S_ISDIR(walk->inode.mode))
        return true;
    if (walk->frame_count > MAX_DEPTH || uid_map_get(&walk->directories, walk->inode.uid))
        return false;
    uid_map_set(&walk->directories, walk->inode.uid, 1);
    return true;
}

bool walk_next(struct walk *walk)
{
    store_shed(&walk->tree->store);
    if (walk->descend)
        descend(walk);
    if (!walk->frame_count)
        return false;
    const struct walk_frame *frame = &walk->frames[walk->frame_count - 1];
    while (tree_next_entry(walk->tree, frame->directory, walk->entry.name, &walk->entry)) {
        if (is_sound(walk)) {
            walk->path_buffer.size = frame->path_size;
            put_text(&walk->path_buffer, walk->entry.name);
            return report(walk, false);
        }
        store_note_damage(&walk->tree->store);
    }
    return leave(walk);
}

int walk_end(struct walk *walk, struct tape_error *error)
{
    free(walk->frames);
    buffer_free(&walk->path_buffer);
    uid_map_free(&walk->directories);
    take_fault(walk);
    return walk->fault.code ? FAIL(error, walk->fault.code, "%s", walk->fault.message) : 0;
}
