#include "tools/images/input.h"

#include "index/xml_reader.h"
#include "tapecore/base/fail.h"
#include "tools/cli/output.h"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

/* Real indexes shrink to a thirtieth or so. */
#define MAX_EXPANSION 300
#define FREE_EXPANSION_BYTES (16 * MIB)

bool is_index_file(const char *path)
{
    struct stat status;
    if (stat(path, &status) || !S_ISREG(status.st_mode))
        return !access(path, F_OK) && S_ISFIFO(status.st_mode);
    char start[256] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : read(fd, start, sizeof start - 1);
    if (fd >= 0)
        close(fd);
    ssize_t at = 0;
    while (at < size && strchr("\xef\xbb\xbf\xfe\xff \t\r\n", start[at]))
        at++;
    /* An image whose first header is damaged can start with anything, so two characters are not enough. */
    const char *rest = start + at;
    return memcmp(start, "\x1f\x8b\x08", 3) == 0 ||
           (at < size - 8 && (!memcmp(rest, "<?xm", 4) || !memcmp(rest, "<ltf", 4) || !memcmp(rest, "<!", 2) ||
                              !memcmp(rest, "<\0?\0", 4) || !memcmp(rest, "<\0l\0", 4)));
}

struct index_file {
    gzFile file;
    uint64_t expanded;
    uint8_t bytes[64 * KIB];
};

static int next_bytes(void *context, struct cursor *bytes, struct tape_error *error)
{
    struct index_file *reader = context;
    int size = gzread(reader->file, reader->bytes, sizeof reader->bytes), code;
    if (size < 0) {
        const char *message = gzerror(reader->file, &code);
        return code == Z_ERRNO ? FAIL_ERRNO(error, "cannot read it")
                               : FAIL(error, EBADMSG, "its gzip data is damaged (%s)",
                                      strrchr(message, ':') ? strrchr(message, ':') + 2 : message);
    }
    reader->expanded += (uint64_t)size;
    z_off_t consumed = gzoffset(reader->file);
    if (consumed > 0 && reader->expanded > FREE_EXPANSION_BYTES + MAX_EXPANSION * (uint64_t)consumed)
        return FAIL(error, EBADMSG, "it expands more than the limit of %d times; unpack it first if it is genuine",
                    MAX_EXPANSION);
    *bytes = cursor_over(reader->bytes, (size_t)size);
    return 0;
}

int index_file_read(const char *path, struct tree *tree, struct tape_error *error)
{
    tree_init(tree, DEFAULT_BLOCK_SIZE);
    struct index_file reader = {.file = gzopen(path, "rbe")};
    if (!reader.file)
        return FAIL_ERRNO(error, "cannot open it");
    int status = index_read_xml(&(struct xml_source){next_bytes, &reader}, tree, error);
    /* gzip's checksum is at the end. */
    for (struct cursor rest = {.left = 1}; !status && rest.left;)
        status = next_bytes(&reader, &rest, error);
    gzclose(reader.file);
    return status;
}

void index_file_tell_remarks(const char *path, const struct tree *tree)
{
    struct tape_notifier notifier = notifier_for(path);
    remarks_tell(&tree->header.remarks, &notifier);
}

bool option_generation(const struct arguments *arguments, uint64_t *generation)
{
    if (!option_number(arguments, "generation", generation))
        return false;
    return *generation || !option_given(arguments, "generation") || !usage_error(arguments, "generations count from 1");
}

int input_open(struct input *input, const char *path, const struct key_source *key, struct volume_options options,
               struct tape_error *error)
{
    *input = (struct input){.tree = &input->bare, .tolerance = options.salvage ? TAPE_SALVAGE : TAPE_STRICT};
    if (is_index_file(path)) {
        TRY(index_file_read(path, input->tree, error));
        index_file_tell_remarks(path, input->tree);
        if (options.generation && options.generation != input->tree->header.generation)
            return FAIL(error, ENOENT, "an index file holds one generation, and this one's is %ju",
                        (uintmax_t)input->tree->header.generation);
        return 0;
    }
    TRY(cartridge_load_with_key(&input->cartridge, path,
                                (struct tape_load_options){.read_only = true, .tolerance = input->tolerance}, key,
                                error));
    options.read_only = true;
    options.notifier = notifier_for(path);
    options.is_live = input->cartridge.is_live;
    TRY(volume_open(input->cartridge.drive, &options, &input->volume, error));
    input->tree = volume_tree(input->volume);
    return 0;
}

void input_close(struct input *input)
{
    volume_free(input->volume);
    tree_free(&input->bare);
    cartridge_close(&input->cartridge);
}
