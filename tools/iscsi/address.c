#include "tools/iscsi/address.h"

#include "tools/iscsi/text.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

bool address_parse(const char *text, union address *address)
{
    bool is_v6 = *text == '[';
    const char *start = text + is_v6, *end = strchrnul(start, is_v6 ? ']' : ':');
    if (!*text || (is_v6 && !*end) || end - start >= INET6_ADDRSTRLEN)
        return false;
    const char *rest = end + is_v6;
    uint32_t port = ISCSI_PORT;
    if (*rest && (*rest != ':' || !text_number(rest + 1, &port) || port > UINT16_MAX))
        return false;
    char host[INET6_ADDRSTRLEN] = {0};
    memcpy(host, start, (size_t)(end - start));
    if (is_v6) {
        address->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)};
        return inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1;
    }
    address->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    return inet_pton(AF_INET, *host && strcmp(host, "localhost") != 0 ? host : "127.0.0.1", &address->v4.sin_addr) == 1;
}

bool address_is_loopback(const union address *address)
{
    return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr)
                                              : ntohl(address->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

bool address_is_wildcard(const union address *address)
{
    return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                                              : address->v4.sin_addr.s_addr == INADDR_ANY;
}

uint16_t address_port(const union address *address)
{
    return ntohs(address->any.sa_family == AF_INET6 ? address->v6.sin6_port : address->v4.sin_port);
}

void address_format(const union address *address, char text[LINK_ADDRESS_BYTES])
{
    bool is_v6 = address->any.sa_family == AF_INET6;
    char host[INET6_ADDRSTRLEN] = "";
    inet_ntop(address->any.sa_family, is_v6 ? (const void *)&address->v6.sin6_addr : &address->v4.sin_addr, host,
              sizeof host);
    snprintf(text, LINK_ADDRESS_BYTES, is_v6 ? "[%s]:%u" : "%s:%u", host, address_port(address));
}
