#include "tools/iscsi/login.h"

#include <ctype.h>

bool is_iscsi_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || (name[length] && strchr(".-:", name[length])))
        length++;
    return !name[length] && length > 4 && length <= ISCSI_MAX_NAME &&
           (strncmp(name, "iqn.", 4) == 0 || strncmp(name, "eui.", 4) == 0 || strncmp(name, "naa.", 4) == 0);
}

void login_init(struct login *login, const char *target_name, const struct chap_accounts *accounts)
{
    *login = (struct login){.target_name = target_name, .accounts = accounts, .parameters = keys_defaults()};
}

void login_free(struct login *login)
{
    exchange_free(&login->exchange);
}

static enum login_stage current_stage(const struct pdu *request)
{
    return request->header[AT_FLAGS] >> 2 & 3;
}

static enum login_stage next_stage(const struct pdu *request)
{
    return request->header[AT_FLAGS] & 3;
}

static bool is_authenticated(const struct login *login)
{
    return !login->accounts || login->authentication == AUTH_DONE;
}

static void begin(struct login *login, const struct pdu *request)
{
    login->has_begun = true;
    login->stage = current_stage(request);
    memcpy(login->isid, request->header + AT_ISID, PDU_ISID_BYTES);
    login->tsih = load_be16(request->header + AT_TSIH);
    login->cid = load_be16(request->header + AT_CID);
}

static enum login_status check_header(const struct login *login, const struct pdu *request, struct tape_error *error)
{
    enum login_stage current = current_stage(request), next = next_stage(request);
    if (pdu_opcode(request) != OP_LOGIN)
        return REFUSE(error, LOGIN_INVALID_REQUEST, "it sent opcode %02xh while logging in", pdu_opcode(request));
    if (request->header[AT_VERSION_MIN])
        return REFUSE(error, LOGIN_UNSUPPORTED_VERSION, "it needs version %u of iSCSI",
                      request->header[AT_VERSION_MIN]);
    if (memcmp(login->isid, request->header + AT_ISID, PDU_ISID_BYTES) != 0 ||
        login->tsih != load_be16(request->header + AT_TSIH) || login->cid != load_be16(request->header + AT_CID))
        return REFUSE(error, LOGIN_INITIATOR_ERROR, "it changed its ISID, TSIH or CID");
    bool goes_forward = next > current && (next == STAGE_OPERATIONAL || next == STAGE_FULL_FEATURE);
    if (current != login->stage || current > STAGE_OPERATIONAL || (pdu_has(request, FLAG_TRANSIT) && !goes_forward))
        return REFUSE(error, LOGIN_INITIATOR_ERROR, "its stages are out of order");
    if (pdu_has(request, FLAG_TRANSIT) && pdu_has(request, FLAG_CONTINUE))
        return REFUSE(error, LOGIN_INITIATOR_ERROR, "it asked for the next stage in the middle of its text");
    if (current != STAGE_SECURITY && !is_authenticated(login))
        return REFUSE(error, LOGIN_AUTHENTICATION_FAILED, "it does not offer CHAP");
    return LOGIN_SUCCESS;
}

/* Later requests may repeat these keys, as libiscsi's do, but not change them. */
static enum login_status take_names(struct login *login, struct tape_error *error)
{
    struct exchange *exchange = &login->exchange;
    const char *initiator = exchange_take(exchange, "InitiatorName"), *target = exchange_take(exchange, "TargetName");
    const char *type = exchange_take(exchange, "SessionType");
    exchange_take(exchange, "InitiatorAlias");
    bool is_discovery = type && strcmp(type, "Discovery") == 0;
    if (type && !is_discovery && strcmp(type, "Normal") != 0)
        return REFUSE(error, LOGIN_UNSUPPORTED_SESSION_TYPE, "its SessionType is neither Normal nor Discovery");
    if (target && strcasecmp(target, login->target_name) != 0)
        return REFUSE(error, LOGIN_NOT_FOUND, "it asks for %.80s, and this is %s", target, login->target_name);
    if (*login->initiator_name) {
        if ((initiator && strcasecmp(initiator, login->initiator_name) != 0) ||
            (type && is_discovery != login->is_discovery))
            return REFUSE(error, LOGIN_INITIATOR_ERROR, "it changed its InitiatorName or SessionType");
        return LOGIN_SUCCESS;
    }
    if (!initiator || !*initiator)
        return REFUSE(error, LOGIN_MISSING_PARAMETER, "it gives no InitiatorName");
    if (strlen(initiator) > ISCSI_MAX_NAME)
        return REFUSE(error, LOGIN_INITIATOR_ERROR, "its name is longer than %d bytes", ISCSI_MAX_NAME);
    if (!target && !is_discovery)
        return REFUSE(error, LOGIN_MISSING_PARAMETER, "it gives no TargetName");
    for (size_t i = 0; initiator[i]; i++)
        login->initiator_name[i] = (char)tolower((unsigned char)initiator[i]);
    login->is_discovery = is_discovery;
    if (target)
        exchange_answer_number(exchange, "TargetPortalGroupTag", PORTAL_GROUP_TAG);
    return LOGIN_SUCCESS;
}

static int choose_method(struct login *login, bool wants_transit, struct tape_error *error)
{
    const char *offered = exchange_take(&login->exchange, "AuthMethod");
    const char *method = login->accounts ? "CHAP" : "None";
    if (!offered && (!login->accounts || !wants_transit))
        return 0;
    if (!offered || text_choose(offered, &method, 1) < 0)
        return FAIL(error, EACCES, "%s",
                    login->accounts ? "it does not offer CHAP"
                                    : "it insists on authentication, and there is no secret");
    exchange_answer(&login->exchange, "AuthMethod", method);
    login->authentication = login->accounts ? AUTH_AWAITS_ALGORITHM : AUTH_DONE;
    return 0;
}

static int authenticate(struct login *login, bool wants_transit, struct tape_error *error)
{
    switch (login->authentication) {
    case AUTH_AWAITS_METHOD:
        return choose_method(login, wants_transit, error);
    case AUTH_AWAITS_ALGORITHM:
        TRY(chap_challenge(&login->chap, &login->exchange, error));
        login->authentication = AUTH_AWAITS_RESPONSE;
        break;
    case AUTH_AWAITS_RESPONSE:
        TRY(chap_verify(&login->chap, login->accounts, &login->exchange, error));
        login->authentication = AUTH_DONE;
        break;
    case AUTH_DONE:
        break;
    }
    return 0;
}

static enum login_status negotiate(struct login *login, bool wants_transit, struct tape_error *error)
{
    struct exchange *exchange = &login->exchange;
    if (!exchange_parse(exchange))
        return REFUSE(error, LOGIN_INITIATOR_ERROR, "its text is not a list of key=value");
    enum login_status status = take_names(login, error);
    if (status)
        return status;
    if (login->stage == STAGE_SECURITY && authenticate(login, wants_transit, error))
        return LOGIN_AUTHENTICATION_FAILED;
    if (exchange_take(exchange, "AuthMethod"))
        exchange_answer(exchange, "AuthMethod", "Reject");
    if (keys_negotiate(&login->parameters, exchange, login->is_discovery, error))
        return LOGIN_INITIATOR_ERROR;
    if (login->stage == STAGE_OPERATIONAL && !login->has_declared) {
        keys_declare(exchange);
        login->has_declared = true;
    }
    exchange_conclude(exchange);
    return LOGIN_SUCCESS;
}

static enum login_status take_text(struct login *login, const struct pdu *request, struct tape_error *error)
{
    if (exchange_is_replying(&login->exchange))
        return request->size ? REFUSE(error, LOGIN_INITIATOR_ERROR, "it interrupted a continued reply") : LOGIN_SUCCESS;
    if (!exchange_gather(&login->exchange, request))
        return REFUSE(error, LOGIN_OUT_OF_RESOURCES, "its text is longer than %zu bytes", TEXT_MAX_BYTES);
    return pdu_has(request, FLAG_CONTINUE) ? LOGIN_SUCCESS : negotiate(login, pdu_has(request, FLAG_TRANSIT), error);
}

static struct pdu response_to(const struct pdu *request, unsigned flags)
{
    struct pdu response = pdu_make(OP_LOGIN_RESPONSE, flags, pdu_get(request, AT_TASK_TAG));
    memcpy(response.header + AT_ISID, request->header + AT_ISID, PDU_ISID_BYTES + sizeof(uint16_t));
    return response;
}

struct pdu login_refusal(const struct pdu *request, enum login_status status)
{
    struct pdu response = response_to(request, 0);
    store_be16(response.header + AT_LOGIN_STATUS, (uint16_t)status);
    return response;
}

enum login_status login_answer(struct login *login, const struct pdu *request, struct pdu *response,
                               struct tape_error *error)
{
    if (!login->has_begun)
        begin(login, request);
    enum login_status status = check_header(login, request, error);
    if (!status)
        status = take_text(login, request, error);
    if (status) {
        *response = login_refusal(request, status);
        return status;
    }
    *response = response_to(request, login->stage << 2);
    exchange_reply(&login->exchange, LOGIN_SEGMENT_BYTES, response);
    if (pdu_has(request, FLAG_TRANSIT) && is_authenticated(login) && !exchange_is_replying(&login->exchange)) {
        login->stage = next_stage(request);
        response->header[AT_FLAGS] |= (uint8_t)(FLAG_TRANSIT | login->stage);
    }
    return LOGIN_SUCCESS;
}
