#include "tools/iscsi/keys.h"

#include "tapecore/base/fail.h"

#define MIN_LENGTH 512
#define MAX_LENGTH 0xffffff

/* How the result follows from the initiator's value and ours. */
enum rule {
    DIGEST,    /* the first in its list that we have */
    REPORTING, /* the same */
    DECLARED,  /* its own, with no answer */
    LESSER,
    GREATER,
    EITHER,
    BOTH,
    OBSOLETE,
};

static const struct key_rule {
    const char *name;
    enum rule rule;
    uint32_t initial, ours, min, max;
    bool needs_commands; /* and so is irrelevant to discovery */
} rules[KEY_COUNT] = {
    [KEY_HEADER_DIGEST] = {.name = "HeaderDigest", DIGEST},
    [KEY_DATA_DIGEST] = {.name = "DataDigest", DIGEST},
    [KEY_INITIATOR_SEGMENT] = {"MaxRecvDataSegmentLength", DECLARED, 8192, 0, MIN_LENGTH, MAX_LENGTH, false},
    [KEY_MAX_CONNECTIONS] = {"MaxConnections", LESSER, 1, 1, 1, 65535, true},
    [KEY_INITIAL_R2T] = {"InitialR2T", EITHER, 1, 0, 0, 1, true},
    [KEY_IMMEDIATE_DATA] = {"ImmediateData", BOTH, 1, 1, 0, 1, true},
    [KEY_MAX_BURST] = {"MaxBurstLength", LESSER, 262144, MAX_LENGTH, MIN_LENGTH, MAX_LENGTH, true},
    [KEY_FIRST_BURST] = {"FirstBurstLength", LESSER, 65536, TARGET_FIRST_BURST_BYTES, MIN_LENGTH, MAX_LENGTH, true},
    [KEY_TIME_TO_WAIT] = {"DefaultTime2Wait", GREATER, 2, 0, 0, 3600, false},
    [KEY_TIME_TO_RETAIN] = {"DefaultTime2Retain", LESSER, 20, 0, 0, 3600, false},
    [KEY_MAX_OUTSTANDING_R2T] = {"MaxOutstandingR2T", LESSER, 1, 1, 1, 65535, true},
    [KEY_PDUS_IN_ORDER] = {"DataPDUInOrder", EITHER, 1, 1, 0, 1, true},
    [KEY_SEQUENCES_IN_ORDER] = {"DataSequenceInOrder", EITHER, 1, 1, 0, 1, true},
    [KEY_RECOVERY_LEVEL] = {"ErrorRecoveryLevel", LESSER, 0, 0, 0, 2, false},
    [KEY_TASK_REPORTING] = {.name = "TaskReporting", REPORTING, .needs_commands = true},
    [KEY_PROTOCOL_LEVEL] = {"iSCSIProtocolLevel", LESSER, 1, 1, 0, 31, true},
    /* Markers are obsolete too, but initiators of RFC 3720 want a No, which section 13.25 allows. */
    [KEY_IF_MARKER] = {"IFMarker", BOTH, 0, 0, 0, 1, false},
    [KEY_OF_MARKER] = {"OFMarker", BOTH, 0, 0, 0, 1, false},
    [KEY_IF_MARK_INTERVAL] = {.name = "IFMarkInt", OBSOLETE},
    [KEY_OF_MARK_INTERVAL] = {.name = "OFMarkInt", OBSOLETE},
};

static const char *const digest_names[] = {"None", "CRC32C"};
static const char *const reporting_names[] = {"RFC3720"};
static const char *const truth_names[] = {"No", "Yes"};

struct parameters keys_defaults(void)
{
    struct parameters parameters = {0};
    for (size_t key = 0; key < KEY_COUNT; key++)
        parameters.value[key] = rules[key].initial;
    return parameters;
}

static bool parse_offer(const struct key_rule *rule, const char *text, uint32_t *offer)
{
    int chosen = -1;
    switch (rule->rule) {
    case DECLARED:
    case LESSER:
    case GREATER:
        return text_number(text, offer) && *offer >= rule->min && *offer <= rule->max;
    case DIGEST:
        chosen = text_choose(text, digest_names, COUNT_OF(digest_names));
        break;
    case REPORTING:
        chosen = text_choose(text, reporting_names, COUNT_OF(reporting_names));
        break;
    case EITHER:
    case BOTH:
        if (!strchr(text, ','))
            chosen = text_choose(text, truth_names, COUNT_OF(truth_names));
        break;
    case OBSOLETE:
        break;
    }
    *offer = (uint32_t)chosen;
    return chosen >= 0;
}

static uint32_t result_of(const struct key_rule *rule, uint32_t offer)
{
    if (rule->rule == LESSER || rule->rule == BOTH)
        return MIN(offer, rule->ours);
    if (rule->rule == GREATER || rule->rule == EITHER)
        return MAX(offer, rule->ours);
    return offer;
}

static void answer(struct exchange *exchange, const struct key_rule *rule, uint32_t result)
{
    if (rule->rule == DIGEST)
        exchange_answer(exchange, rule->name, digest_names[result]);
    else if (rule->rule == REPORTING)
        exchange_answer(exchange, rule->name, reporting_names[result]);
    else if (rule->rule == EITHER || rule->rule == BOTH)
        exchange_answer(exchange, rule->name, truth_names[result]);
    else if (rule->rule != DECLARED)
        exchange_answer_number(exchange, rule->name, result);
}

static void settle(struct parameters *parameters, struct exchange *exchange, size_t key, const char *text)
{
    const struct key_rule *rule = &rules[key];
    uint32_t offer;
    if (!parse_offer(rule, text, &offer)) {
        exchange_answer(exchange, rule->name, "Reject");
        return;
    }
    if (key == KEY_FIRST_BURST)
        offer = MIN(offer, parameters->value[KEY_MAX_BURST]);
    parameters->value[key] = result_of(rule, offer);
    answer(exchange, rule, parameters->value[key]);
}

int keys_negotiate(struct parameters *parameters, struct exchange *exchange, bool is_discovery,
                   struct tape_error *error)
{
    for (size_t key = 0; key < KEY_COUNT; key++) {
        for (const char *text; (text = exchange_take(exchange, rules[key].name));) {
            if (parameters->offered[key])
                return FAIL(error, EPROTO, "it offered %s twice", rules[key].name);
            parameters->offered[key] = true;
            if (is_discovery && rules[key].needs_commands)
                exchange_answer(exchange, rules[key].name, "Irrelevant");
            else
                settle(parameters, exchange, key, text);
        }
    }
    return 0;
}

void keys_renegotiate(struct parameters *parameters, struct exchange *exchange)
{
    for (size_t key = 0; key < KEY_COUNT; key++) {
        const char *text = exchange_take(exchange, rules[key].name);
        if (text && rules[key].rule == DECLARED)
            settle(parameters, exchange, key, text);
        else if (text)
            exchange_answer(exchange, rules[key].name, "Reject");
    }
}

void keys_declare(struct exchange *exchange)
{
    exchange_answer_number(exchange, rules[KEY_INITIATOR_SEGMENT].name, TARGET_SEGMENT_BYTES);
}

void keys_inherit(struct parameters *parameters, const struct parameters *session)
{
    for (size_t key = KEY_MAX_CONNECTIONS; key < KEY_COUNT; key++)
        parameters->value[key] = session->value[key];
}
