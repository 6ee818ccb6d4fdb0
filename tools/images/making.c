#include "tools/images/making.h"

#include "tapecore/base/fail.h"
#include "tools/images/cartridge.h"
#include "tools/images/draft.h"

#include <fcntl.h>
#include <unistd.h>

static int fill_file(const struct making *making, const struct cartridge_key *key, struct cartridge *cartridge,
                     struct tape_error *error)
{
    TRY(tape_create_with_parity(cartridge->storage, &making->blank, making->parity_percent, making->longest_hole,
                                error));
    if (!making->fill)
        return 0;
    TRY(tape_load(cartridge->storage, &(struct tape_load_options){0}, &cartridge->drive, error));
    if (key->is_set)
        TRY(tape_bind_key(cartridge->drive, key->bytes, key->derivation, key->derivation_size, error));
    TRY(making->fill(making->context, cartridge->drive, error));
    struct tape_drive *drive = cartridge->drive;
    cartridge->drive = NULL;
    return tape_unload(drive, NULL, error);
}

static int verify_file(const struct making *making, const struct cartridge_key *key, struct cartridge *cartridge,
                       int fd, struct tape_error *error)
{
    /* The unload has synced the file, so its pages can go. */
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    if (tape_load(cartridge->storage, &(struct tape_load_options){.read_only = true}, &cartridge->drive, error) ||
        key_give(key, cartridge->drive, error) || making->verify(making->context, cartridge->drive, error))
        return FAIL_WITHIN(error, "the new image does not read back, and is not kept");
    return 0;
}

static int make(const struct making *making, enum draft_mode mode, struct tape_error *error)
{
    struct draft draft;
    struct cartridge cartridge = {0};
    struct cartridge_key chosen = {0};
    const struct cartridge_key *key = making->key ? making->key : &chosen;
    int status = draft_open(&draft, making->path, mode, error);
    status = status || making->key ? status : key_choose(&making->key_source, making->path, &chosen, error);
    status = status ? status : cartridge_claim(&cartridge, draft.path, TAPE_WRITE, error);
    status = status ? status : fill_file(making, key, &cartridge, error);
    status = status || !making->verify ? status : verify_file(making, key, &cartridge, draft.fd, error);
    status = status ? status : draft_commit(&draft, error);
    key_wipe(&chosen);
    cartridge_close(&cartridge);
    draft_close(&draft);
    return status;
}

int make_image(const struct making *making, struct tape_error *error)
{
    TRY(tape_blank_check(&making->blank, error));
    if (!making->fill && key_is_given(&making->key_source))
        return FAIL(error, EINVAL, "such a cartridge holds no data, and takes no key");
    if (access(making->path, F_OK))
        return make(making, DRAFT_NEW, error);
    if (!making->replace)
        return FAIL(error, EEXIST, "the file exists; --force replaces it and all that it holds");
    /* The old image stays locked until it is replaced. */
    struct cartridge old;
    TRY(cartridge_claim(&old, making->path, TAPE_WRITE, error));
    int status = tape_check_replaceable(old.storage, error);
    status = status ? status : make(making, DRAFT_REPLACE_FILE, error);
    cartridge_close(&old);
    return status;
}
