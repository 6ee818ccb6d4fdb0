#include "tools/images/blank_options.h"

#include "tapecore/base/alloc.h"
#include "tools/images/cartridge.h"

static int compare_codes(const void *a, const void *b)
{
    return COMPARE(tape_type_named(*(const char *const *)a)->code, tape_type_named(*(const char *const *)b)->code);
}

bool take_parity_options(const struct arguments *arguments, struct making *making)
{
    uint64_t percent = TAPE_DEFAULT_PARITY;
    struct tape_error error;
    if (!option_number(arguments, "parity", &percent) || !option_size(arguments, "longest-hole", &making->longest_hole))
        return false;
    making->parity_percent = (unsigned)MIN(percent, UINT16_MAX);
    return !tape_parity_check(making->parity_percent, making->longest_hole, &error) ||
           !usage_error(arguments, "%s", error.message);
}

bool take_blank_options(const struct arguments *arguments, struct making *making)
{
    const char *types[16];
    unsigned type = 0, modulation = 0, compression = 0, count = 0;
    for (; count < COUNT_OF(types) && tape_type_at(count); count++)
        types[count] = tape_type_at(count)->name;
    qsort(types, count, sizeof *types, compare_codes);
    while (strcmp(types[type], "lto2") != 0)
        type++;
    uint64_t capacity_bytes = 0, memory_bytes = 0;
    if (!option_choice(arguments, "type", types, count, &type) ||
        !option_size(arguments, "capacity", &capacity_bytes) || !option_size(arguments, "cm-size", &memory_bytes) ||
        !option_choice(arguments, "modulation", modulation_names, COUNT_OF(modulation_names), &modulation) ||
        !option_choice(arguments, "compression", compression_names, COUNT_OF(compression_names), &compression) ||
        !take_parity_options(arguments, making))
        return false;
    making->replace = option_given(arguments, "force");
    making->blank = (struct tape_blank){.type = tape_type_named(types[type]),
                                        .capacity_bytes = capacity_bytes,
                                        .memory_bytes = memory_bytes,
                                        .serial = option_value(arguments, "serial"),
                                        .modulation = (enum tape_modulation)modulation,
                                        .compression = (enum tape_compression)compression,
                                        .write_once = option_given(arguments, "worm")};
    struct tape_error error;
    return !tape_blank_check(&making->blank, &error) || !usage_error(arguments, "%s", error.message);
}
