/* What a reporting command looks at: the volume in an image, or a bare index file. */
#ifndef TOOLS_IMAGES_INPUT_H
#define TOOLS_IMAGES_INPUT_H

#include "fs/volume/volume.h"
#include "tools/cli/command.h"
#include "tools/images/cartridge.h"

/* clang-format off */
#define GENERATION_OPTION {"generation", 'g', "N", "an earlier state, from 'reelfs log'"}
/* clang-format on */

/* As option_number. */
bool option_generation(const struct arguments *arguments, uint64_t *generation);

struct input {
    struct cartridge cartridge;
    struct volume *volume; /* NULL for an index file */
    struct tree *tree;
    struct tree bare;
    enum tape_tolerance tolerance; /* of its load */
};

/* Whether the file starts as XML or gzip does, or is a pipe. */
bool is_index_file(const char *path);

/* Reads an index as people save one: in any encoding that XML allows, gzipped or not. The caller frees the tree
 * whatever the result. */
int index_file_read(const char *path, struct tree *tree, struct tape_error *error);

/* Says what reading the file has left out or changed. */
void index_file_tell_remarks(const char *path, const struct tree *tree);

/* Never changes the image. With `salvage` among the options it accepts any damage. Close it whatever the result. */
int input_open(struct input *input, const char *path, const struct key_source *key, struct volume_options options,
               struct tape_error *error);
void input_close(struct input *input);

#endif
