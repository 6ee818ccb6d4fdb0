#include "tools/images/selection.h"

#include "index/statement.h"
#include "tapecore/base/fail.h"

#include <fnmatch.h>

struct search {
    struct tree *tree;
    char **steps; /* one for each level beneath the start, to be matched; NULL takes every entry */
    size_t depth;
    selection_visitor *visit;
    void *context;
    uint64_t matches;
};

static void put_step(struct buffer *path, const char *name)
{
    if (path->size)
        put_byte(path, '/');
    put_text(path, name);
}

static bool passes(const struct search *search, const struct walk *walk)
{
    if (walk->leaving || walk->inode.stated & STATED_DELETED)
        return false;
    const char *step = search->steps ? search->steps[walk->depth - 1] : NULL;
    return !step || strcmp(step, walk->entry.name) == 0 || fnmatch(step, walk->entry.name, 0) == 0;
}

static int search_from(struct search *search, const struct selected *start, struct tape_error *error)
{
    struct walk walk;
    struct buffer path = {0};
    struct tape_error damage;
    int status = 0;
    for (walk_start(&walk, search->tree, start->inode->uid); !status && walk_next(&walk);) {
        bool passed = passes(search, &walk);
        if (!passed || walk.depth == search->depth)
            walk_skip(&walk);
        if (!passed || (search->steps && walk.depth < search->depth))
            continue;
        buffer_set(&path, start->path, strlen(start->path));
        put_step(&path, walk.path);
        search->matches++;
        struct selected file = {buffer_text(&path), &walk.entry, &walk.inode, walk.directory, search->steps != NULL};
        status = search->visit(search->context, &file, error);
    }
    buffer_free(&path);
    int walked = walk_end(&walk, status ? &damage : error);
    return status ? status : walked;
}

int select_beneath(struct tree *tree, const struct selected *directory, bool recursive, selection_visitor *visit,
                   void *context, struct tape_error *error)
{
    struct search search = {.tree = tree, .depth = recursive ? SIZE_MAX : 1, .visit = visit, .context = context};
    return search_from(&search, directory, error);
}

/* Follows the steps that are names as they stand, so that only directories with a wildcard in them are searched. */
static int follow(struct search *search, struct buffer *path, struct tape_error *error)
{
    struct entry entry = {.inode = ROOT_UID, .uid = ROOT_UID, .type = S_IFDIR};
    struct inode inode, next;
    struct selected file = {.entry = &entry, .inode = &inode};
    if (!tree_get_inode(search->tree, ROOT_UID, &inode))
        return 0;
    for (; search->depth && tree_find_entry(search->tree, inode.uid, *search->steps, &entry) &&
           tree_get_inode(search->tree, entry.inode, &next) && !(next.stated & STATED_DELETED);
         search->depth--) {
        put_step(path, *search->steps++);
        file.directory = inode.uid;
        inode = next;
    }
    file.path = buffer_text(path);
    if (search->depth)
        return strpbrk(*search->steps, "*?[\\") ? search_from(search, &file, error) : 0;
    search->matches++;
    return search->visit(search->context, &file, error);
}

int select_files(struct tree *tree, const char *pattern, selection_visitor *visit, void *context,
                 struct tape_error *error)
{
    char *names = xstrdup(pattern), *rest = names, **steps = NULL;
    size_t count = 0;
    for (char *name; (name = strsep(&rest, "/"));)
        if (*name && strcmp(name, ".") != 0)
            *ARRAY_PUSH(steps, count) = name;
    struct search search = {tree, steps, count, visit, context, 0};
    struct buffer path = {0};
    int status = follow(&search, &path, error);
    buffer_free(&path);
    free(steps);
    free(names);
    TRY(status);
    status = store_check(&tree->store, error);
    if (search.matches || status == -TAPE_HOST_FAILURE)
        return status;
    if (status)
        return FAIL(error, EIO, "%.200s may be in a part of the index that is lost; try 'reelfs check'", pattern);
    return FAIL(error, ENOENT, "%.200s is not in the volume; 'reelfs ls -R' lists what is", pattern);
}

static int choose(void *context, const struct selected *file, struct tape_error *error)
{
    (void)error;
    struct choice *choice = context;
    struct inode directory;
    uid_map_set(&choice->named, file->entry->uid, 1);
    for (uint64_t uid = file->directory;
         uid && !uid_map_get(&choice->ancestors, uid) && tree_get_inode(choice->tree, uid, &directory);
         uid = directory.parent)
        uid_map_set(&choice->ancestors, uid, 1);
    return 0;
}

int choice_add(struct choice *choice, const char *pattern, struct tape_error *error)
{
    return select_files(choice->tree, pattern, choose, choice, error);
}

bool choice_is_all(const struct choice *choice)
{
    return uid_map_get(&choice->named, ROOT_UID);
}

void choice_free(struct choice *choice)
{
    uid_map_free(&choice->named);
    uid_map_free(&choice->ancestors);
}

bool choice_keeps(void *context, const struct walk *walk)
{
    struct choice *choice = context;
    if (choice->whole_from && walk->depth >= choice->whole_from)
        return true;
    bool named = uid_map_get(&choice->named, walk->entry.uid);
    choice->whole_from = named ? walk->depth + 1 : 0;
    return named || uid_map_get(&choice->ancestors, walk->inode.uid);
}
