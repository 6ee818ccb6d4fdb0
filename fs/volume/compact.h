/* The fast copies of the index: a commit record in the bookmark, pages and journal in the data partition's
 * separators, and the pages nearest the root in the cartridge memory. */
#ifndef FS_VOLUME_COMPACT_H
#define FS_VOLUME_COMPACT_H

#include "fs/volume/volume.h"

/* Sets up volume->pages and volume->journal. */
void compact_attach(struct volume *volume);

/* Fills the layout and the commit record. */
int compact_read_record(struct volume *volume, enum tape_bookmark_copy copy, struct tape_error *error);

/* Stores the commit record, and syncs the drive. */
int compact_commit(struct volume *volume, struct tape_error *error);

/* Writes the changed pages, and fills the cartridge memory. The tree must be as the newest XML has it. */
int compact_write_pages(struct volume *volume, struct tape_error *error);

/* Gives a compact index to a volume that was read from the XML and needs no new one. It writes no record. */
int compact_add(struct volume *volume, struct tape_error *error);

/* Whether the cartridge memory holds every page. */
bool compact_is_all_in_memory(struct volume *volume);

/* Searches the separators behind the last XML index for the journal. Gives the end of its last whole commit, and
 * whether no entry is lost. Fails only if the host does. */
int compact_find_journal(struct volume *volume, uint64_t *tail, bool *is_whole, struct tape_error *error);

#endif
