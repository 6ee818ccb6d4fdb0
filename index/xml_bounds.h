/* Upper bounds on the XML that each thing takes, so that a volume always knows how much room its index needs. */
#ifndef INDEX_XML_BOUNDS_H
#define INDEX_XML_BOUNDS_H

#include "index/tree.h"

#define EXTENT_XML_BOUND ((uint64_t)224)

/* How often the XML has what belongs to an inode: once under each name. */
static inline uint64_t inode_copies(const struct inode *inode)
{
    return S_ISDIR(inode->mode) ? inode->links > 0 : inode->links;
}

uint64_t header_xml_bound(const struct index_header *header); /* with the root directory's own elements */
uint64_t entry_xml_bound(const struct entry *entry);
uint64_t xattr_xml_bound(const char *name, struct cursor value);
uint64_t target_xml_bound(const char *target);

#endif
