/* Where a target listens. No name is ever looked up. */
#ifndef TOOLS_ISCSI_ADDRESS_H
#define TOOLS_ISCSI_ADDRESS_H

#include "tools/iscsi/link.h"

#include <netinet/in.h>

#define ISCSI_PORT 3260

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* 192.0.2.1, [2001:db8::1] or localhost, with or without :PORT; or :PORT alone, which is on loopback. */
bool address_parse(const char *text, union address *address);

bool address_is_loopback(const union address *address);
bool address_is_wildcard(const union address *address);
uint16_t address_port(const union address *address);
void address_format(const union address *address, char text[LINK_ADDRESS_BYTES]);

#endif
