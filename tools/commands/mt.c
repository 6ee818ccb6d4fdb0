#include "tapecore/base/fail.h"
#include "tapecore/status.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands/commands.h"
#include "tools/device/tape_device.h"

/* That of tar(1), so that either can read what the other wrote. */
#define DEFAULT_BLOCK_BYTES 10240

#define ALL_RECORDS INT64_MAX

struct request {
    const struct operation *operation;
    int64_t count, partition;
    uint64_t block_bytes;
    bool as_json;
};

struct operation {
    const char *name;
    enum device_use use;
    int code; /* for `run`, if that is `operate` */
    int min_numbers, max_numbers;
    int (*run)(struct tape_device *device, const struct request *request, struct tape_error *error);
};

static int operate(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    return device_operate(device, request->operation->code, request->count, error);
}

static int seek_file(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    TRY(device_operate(device, MTREW, 1, error));
    return device_operate(device, MTFSF, request->count, error);
}

static int seek_in_partition(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    TRY(device_operate(device, MTSETPART, request->partition, error));
    return device_operate(device, MTSEEK, request->count, error);
}

/* A count of 0 is the rest. */
static int add_partition(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    TRY(device_check_overwrite(device, error));
    return tape_add_partition(device->cartridge.drive, (uint64_t)request->count, error);
}

static int delete_partition(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    (void)request;
    TRY(device_check_overwrite(device, error));
    return tape_delete_last_partition(device->cartridge.drive, error);
}

static json_t *position_to_json(struct tape_position position)
{
    return json_pack("{sIsI}", "partition", (json_int_t)position.partition, "block", (json_int_t)position.object);
}

static int tell(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    (void)error;
    struct tape_position position = tape_tell(device->cartridge.drive);
    if (request->as_json)
        json_print(position_to_json(position));
    else
        printf("At block %ju in partition %u.\n", (uintmax_t)position.object, position.partition);
    return 0;
}

static int show_status(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    (void)error;
    struct device_status status;
    struct tape_cartridge_status cartridge;
    device_status(device, &status);
    tape_cartridge_status(device->cartridge.drive, &cartridge);
    json_t *report = position_to_json(status.position);
    json_object_set_new(report, "file", status.file < 0 ? json_null() : json_integer(status.file));
    json_object_set_new(report, "block_in_file",
                        status.block_in_file < 0 ? json_null() : json_integer(status.block_in_file));
    json_object_update_new(report,
                           json_pack("{sbsbsbsbsb}", "beginning_of_partition", status.at_beginning, "end_of_data",
                                     status.at_end_of_data, "early_warning", status.early_warning, "write_protected",
                                     status.write_protected, "write_once", cartridge.write_once));
    json_set_text(report, "type", cartridge.type->name);
    json_set_text(report, "serial", cartridge.serial);
    json_set_number(report, "partitions", cartridge.partitions);
    json_set_number(report, "free_bytes", tape_room(device->cartridge.drive, status.position.partition, 0));
    report_finish(report, request->as_json);
    return 0;
}

static int read_file(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    for (int64_t done = 0; done < request->count; done++) {
        struct tape_object object;
        int status = device_read(device, &object, error);
        bool at_end = status == -ENODATA || (!status && object.kind == TAPE_END_OF_DATA);
        if (at_end && !done)
            return FAIL(error, ENODATA, "the tape is at the end of its data; rewind it first");
        if (at_end) {
            say("%s: the data ends without a filemark, so this file may be incomplete", device->cartridge.path);
            break;
        }
        TRY(status);
        /* main reports output that failed. */
        if (object.kind != TAPE_RECORD || !write_data(stdout, object.data, object.size))
            break;
    }
    return 0;
}

static int write_records(struct tape_device *device, uint8_t *block, size_t block_bytes, struct tape_error *error)
{
    for (uint64_t written = 0; !feof(stdin);) {
        size_t size = fread(block, 1, block_bytes, stdin);
        if (ferror(stdin))
            return FAIL_ERRNO(error, "cannot read standard input");
        /* Most likely the program before the pipe has failed, and a filemark would discard the rest of the tape. */
        if (!size && !written)
            return FAIL(error, ENODATA, "standard input is empty, so nothing was written; weof makes an empty file");
        int status = device_write(device, block, size, error);
        if (status)
            return status == -ENOSPC ? FAIL_WITHIN(error, "only %ju bytes were written", (uintmax_t)written) : status;
        written += size;
    }
    return device_operate(device, MTWEOF, 1, error);
}

static int write_file(struct tape_device *device, const struct request *request, struct tape_error *error)
{
    uint8_t *block = xmalloc(request->block_bytes);
    int status = write_records(device, block, request->block_bytes, error);
    free(block);
    return status;
}

static const struct operation operations[] = {
    {"status", DEVICE_LOOK, 0, 0, 0, show_status},
    {"tell", DEVICE_LOOK, 0, 0, 0, tell},
    {"rewind", DEVICE_MOVE, MTREW, 0, 1, operate},
    {"offline", DEVICE_MOVE, MTOFFL, 0, 1, operate},
    {"rewoffl", DEVICE_MOVE, MTOFFL, 0, 1, operate},
    {"eject", DEVICE_MOVE, MTOFFL, 0, 1, operate},
    {"load", DEVICE_MOVE, MTLOAD, 0, 1, operate},
    {"retension", DEVICE_MOVE, MTRETEN, 0, 1, operate},
    {"eod", DEVICE_MOVE, MTEOM, 0, 1, operate},
    {"eom", DEVICE_MOVE, MTEOM, 0, 1, operate},
    {"seod", DEVICE_MOVE, MTEOM, 0, 1, operate},
    {"fsf", DEVICE_MOVE, MTFSF, 0, 1, operate},
    {"bsf", DEVICE_MOVE, MTBSF, 0, 1, operate},
    {"fsfm", DEVICE_MOVE, MTFSFM, 0, 1, operate},
    {"bsfm", DEVICE_MOVE, MTBSFM, 0, 1, operate},
    {"fsr", DEVICE_MOVE, MTFSR, 0, 1, operate},
    {"bsr", DEVICE_MOVE, MTBSR, 0, 1, operate},
    {"asf", DEVICE_MOVE, 0, 1, 1, seek_file},
    {"seek", DEVICE_MOVE, MTSEEK, 1, 1, operate},
    {"setpartition", DEVICE_MOVE, MTSETPART, 1, 1, operate},
    {"partseek", DEVICE_MOVE, 0, 1, 2, seek_in_partition},
    {"read", DEVICE_MOVE, 0, 0, 1, read_file},
    {"write", DEVICE_WRITE, 0, 0, 0, write_file},
    {"weof", DEVICE_WRITE, MTWEOF, 0, 1, operate},
    {"eof", DEVICE_WRITE, MTWEOF, 0, 1, operate},
    {"weofi", DEVICE_WRITE, MTWEOFI, 0, 1, operate},
    {"erase", DEVICE_WRITE, MTERASE, 0, 1, operate},
    {"mkpartition", DEVICE_WRITE, MTMKPART, 1, 1, operate},
    {"addpartition", DEVICE_WRITE, 0, 1, 1, add_partition},
    {"delpartition", DEVICE_WRITE, 0, 0, 0, delete_partition},
    {"nop", DEVICE_LOOK, MTNOP, 0, 1, operate},
    {"lock", DEVICE_LOOK, MTLOCK, 0, 1, operate},
    {"unlock", DEVICE_LOOK, MTUNLOCK, 0, 1, operate},
    {"setblk", DEVICE_LOOK, MTSETBLK, 1, 1, operate},
    {"setdensity", DEVICE_LOOK, MTSETDENSITY, 0, 1, operate},
    {"compression", DEVICE_LOOK, MTCOMPRESSION, 0, 1, operate},
    {"fss", DEVICE_LOOK, MTFSS, 0, 1, operate},
    {"bss", DEVICE_LOOK, MTBSS, 0, 1, operate},
    {"wset", DEVICE_LOOK, MTWSM, 0, 1, operate},
};

/* NULL once it has reported an unknown name. */
static const struct operation *find_operation(const struct arguments *arguments, const char *name)
{
    const struct operation *similar = NULL;
    for (const struct operation *operation = operations; operation < operations + COUNT_OF(operations); operation++) {
        if (strcmp(operation->name, name) == 0)
            return operation;
        if (!similar && resembles(name, operation->name))
            similar = operation;
    }
    if (similar)
        usage_error(arguments, "unknown operation '%s' (did you mean '%s'?)", name, similar->name);
    else
        usage_error(arguments, "unknown operation '%s'", name);
    return NULL;
}

static int parse_partition_size(const struct arguments *arguments, const char *text, struct request *request)
{
    uint64_t bytes = 0;
    if (strcmp(text, "rest") != 0 && (!parse_size(text, &bytes) || !bytes || bytes > INT64_MAX))
        return usage_error(arguments, "addpartition takes a size such as 10G, or rest, not '%s'", text);
    request->count = (int64_t)bytes;
    return 0;
}

static int parse_numbers(const struct arguments *arguments, struct request *request)
{
    const struct operation *operation = request->operation;
    int numbers = arguments->count - 2;
    if (numbers < operation->min_numbers)
        return usage_error(arguments, "%s needs a number", operation->name);
    if (numbers > operation->max_numbers)
        return usage_error(arguments, "unexpected argument '%s'", arguments->operands[2 + operation->max_numbers]);
    if (operation->run == add_partition)
        return parse_partition_size(arguments, arguments->operands[2], request);
    request->count = operation->run == read_file ? ALL_RECORDS : 1;
    for (int i = 0; i < numbers; i++) {
        const char *text = arguments->operands[2 + i];
        bool negative = *text == '-' && operation->code == MTMKPART;
        uint64_t number;
        if (!parse_number(text + negative, &number) || number >= INT64_MAX)
            return usage_error(arguments, "%s takes a whole number, not '%s'", operation->name, text);
        *(i ? &request->partition : &request->count) = negative ? -(int64_t)number : (int64_t)number;
    }
    return 0;
}

static int parse_request(const struct arguments *arguments, struct request *request)
{
    *request = (struct request){.operation = find_operation(arguments, arguments->operands[1]),
                                .block_bytes = DEFAULT_BLOCK_BYTES,
                                .as_json = option_given(arguments, "json")};
    if (!request->operation || !option_size(arguments, "block-size", &request->block_bytes))
        return EXIT_USAGE;
    if (request->block_bytes > TAPE_MAX_RECORD)
        return usage_error(arguments, "a block has at most %zu bytes", TAPE_MAX_RECORD);
    if (request->as_json && request->operation->run != tell && request->operation->run != show_status)
        return usage_error(arguments, "--json goes with status and tell");
    return parse_numbers(arguments, request);
}

static int run(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    struct request request;
    struct device_options options;
    if (parse_request(arguments, &request) || !request.operation || !device_options_parse(arguments, &options))
        return EXIT_USAGE;
    struct tape_device device;
    struct tape_error error, closing;
    if (device_open(&device, path, request.operation->use, &options, &error))
        return complain(path, &error);
    int status = request.operation->run(&device, &request, &error) ? complain(path, &error) : EXIT_SUCCESS;
    if (device_close(&device, &closing) && (!status || closing.code != error.code))
        status = complain(path, &closing);
    return status;
}

const struct command mt_command = {
    .name = "mt",
    .operands = "IMAGE OPERATION [COUNT]",
    .summary = "Position, read and write a raw tape",
    .details = "The tape stays where a command leaves it. Operations, as in mt(1):\n"
               "  status, tell         show the position\n"
               "  rewind, eod          go to the start of the partition, or the end of its data (also eom, seod)\n"
               "  offline              go to the start of partition 0 (also eject, rewoffl, load, retension)\n"
               "  fsf, bsf [N]         move forward or back over N filemarks\n"
               "  fsfm, bsfm [N]       the same, but stop on the near side of the last\n"
               "  fsr, bsr [N]         move over N records\n"
               "  asf N, seek N        go to file N, or block N, of the partition\n"
               "  setpartition P       go to the start of another partition\n"
               "  partseek N [P]       go to block N of partition P\n"
               "  weof [N]             write N filemarks (also eof, weofi)\n"
               "  erase                discard the partition from the position on\n"
               "  mkpartition MB       erase the tape, and give partition 1 that many megabytes; 0 for none\n"
               "                       (-- -MB gives them to partition 0)\n"
               "  addpartition SIZE    add a last partition, from unused tape or the unwritten end of the last;\n"
               "                       rest is all the unused tape\n"
               "  delpartition         discard the last partition\n"
               "  write                write standard input as records, and then a filemark\n"
               "  read [N]             copy records to standard output: to the next filemark, or at most N",
    .example = "tar -cf - docs | reelfs mt raw.tape write && reelfs mt raw.tape rewind",
    .options =
        (const struct option_spec[]){
            {"block-size", 'b', "SIZE", "of the records that 'write' makes (10K)"}, DEVICE_OPTIONS, JSON_OPTION, {0}},
    .min_operands = 2,
    .max_operands = 4,
    .run = run,
};
