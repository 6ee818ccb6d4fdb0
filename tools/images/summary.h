/* The facts that `reelfs info` gives, as JSON. */
#ifndef TOOLS_IMAGES_SUMMARY_H
#define TOOLS_IMAGES_SUMMARY_H

#include "fs/volume/volume.h"
#include "tapecore/history.h"
#include "tools/cli/json.h"

/* The whole report, as far as an index alone tells. */
json_t *summarise_index_file(const struct tree *tree, const char *path);

/* The object "parity": C3's measures, and if the tape has been verified, what that found. Null without C3. */
json_t *summarise_parity(const struct tape_drive *drive, bool verified);

/* Appends a phrase for the measures in that object. */
void put_parity(struct buffer *to, const json_t *parity);

/* The whole report. `volume` is NULL for a tape that has none. */
json_t *summarise_cartridge(struct tape_drive *drive, struct volume *volume, const char *image);
json_t *summarise_mount(struct volume *volume, const char *image, const char *mount_point);

void json_set_counts(json_t *to, const struct tape_counts *counts);

/* A list of the bands. */
json_t *summarise_spoiled_servo(const struct tape_drive *drive);

/* Null if nothing on the cartridge is encrypted. */
json_t *summarise_encryption(const struct tape_drive *drive);

#endif
