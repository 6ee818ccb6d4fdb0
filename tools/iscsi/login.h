/* The login phase (RFC 7143, sections 6.3, 11.12 and 11.13): a request in, a response out. */
#ifndef TOOLS_ISCSI_LOGIN_H
#define TOOLS_ISCSI_LOGIN_H

#include "tapecore/base/fail.h"
#include "tools/iscsi/chap.h"
#include "tools/iscsi/keys.h"

#define ISCSI_MAX_NAME 223
#define PORTAL_GROUP_TAG 1

enum login_stage {
    STAGE_SECURITY = 0,
    STAGE_OPERATIONAL = 1,
    STAGE_FULL_FEATURE = 3,
};

/* Class and detail. */
enum login_status {
    LOGIN_SUCCESS = 0x0000,
    LOGIN_INITIATOR_ERROR = 0x0200,
    LOGIN_AUTHENTICATION_FAILED = 0x0201,
    LOGIN_NOT_FOUND = 0x0203,
    LOGIN_UNSUPPORTED_VERSION = 0x0205,
    LOGIN_TOO_MANY_CONNECTIONS = 0x0206,
    LOGIN_MISSING_PARAMETER = 0x0207,
    LOGIN_UNSUPPORTED_SESSION_TYPE = 0x0209,
    LOGIN_NO_SUCH_SESSION = 0x020a,
    LOGIN_INVALID_REQUEST = 0x020b,
    LOGIN_OUT_OF_RESOURCES = 0x0302,
};

/* Fills the error, and gives the status. */
#define REFUSE(error, status, ...) (error_format(error, EPROTO, __VA_ARGS__), status)

enum authentication {
    AUTH_AWAITS_METHOD,
    AUTH_AWAITS_ALGORITHM,
    AUTH_AWAITS_RESPONSE,
    AUTH_DONE,
};

struct login {
    const char *target_name;
    const struct chap_accounts *accounts; /* NULL if anyone may log in */

    /* What the initiator has said. */
    char initiator_name[ISCSI_MAX_NAME + 1]; /* in lower case */
    uint8_t isid[PDU_ISID_BYTES];
    uint16_t tsih, cid;
    bool is_discovery;
    struct parameters parameters;

    enum login_stage stage;
    bool has_begun, has_declared;
    enum authentication authentication;
    struct chap chap;
    struct exchange exchange;
};

/* Whether it is of the iqn., eui. or naa. type, in ASCII. */
bool is_iscsi_name(const char *name);

/* The name and the accounts must outlive the login. */
void login_init(struct login *login, const char *target_name, const struct chap_accounts *accounts);
void login_free(struct login *login);

/* Fills `response` but for its sequence numbers and a new session's TSIH; its data is valid until the next call. The
 * login is complete once the stage is STAGE_FULL_FEATURE. Any status but success ends it, and `error` says why. */
enum login_status login_answer(struct login *login, const struct pdu *request, struct pdu *response,
                               struct tape_error *error);

/* The response that ends a login with `status`. */
struct pdu login_refusal(const struct pdu *request, enum login_status status);

#endif
