/* The byte stream beneath a connection: a socket, or a test's buffers. No call waits. */
#ifndef TOOLS_ISCSI_LINK_H
#define TOOLS_ISCSI_LINK_H

#include <stdbool.h>
#include <sys/types.h>
#include <sys/uio.h>

#define LINK_ADDRESS_BYTES 80
#define LINK_ENDED (-1)

/* Embedded first in the owner's struct. */
struct link {
    /* Each gives the bytes that it moved, which may be none, or LINK_ENDED. */
    ssize_t (*receive)(struct link *link, void *bytes, size_t size);
    ssize_t (*send)(struct link *link, const struct iovec *parts, size_t count);

    /* Says what the connection is to be served for. */
    void (*watch)(struct link *link, bool input, bool output);

    /* The last use of the link and of its connection. */
    void (*close)(struct link *link);

    char local[LINK_ADDRESS_BYTES], peer[LINK_ADDRESS_BYTES]; /* as HOST:PORT */
};

#endif
