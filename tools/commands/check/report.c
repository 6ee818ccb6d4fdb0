#include "tools/cli/output.h"
#include "tools/cli/units.h"
#include "tools/commands/check/check.h"

#define MAX_LISTED_DATA_SETS 10

static void print_parity(const json_t *parity, const json_t *tape)
{
    if (!json_is_object(parity))
        return;
    printf("C3           %s healed; %ju of %s damaged",
           show_count(json_get_number(tape, "healed_data_sets"), "data set").text,
           json_get_number(parity, "damaged_groups"), show_count(json_get_number(parity, "groups"), "group").text);
    if (json_get_number(parity, "damaged_bytes"))
        printf(", in %s, of which %s can be healed", show_size(json_get_number(parity, "damaged_bytes")).text,
               show_size(json_get_number(parity, "healable_bytes")).text);
    if (json_get_number(parity, "groups_behind"))
        printf("; %ju behind, with %s not covered", json_get_number(parity, "groups_behind"),
               show_size(json_get_number(parity, "unprotected_bytes")).text);
    printf("\nC3 margin    %s of %s of parity left in the worst group\n",
           show_size(json_get_number(parity, "margin_bytes")).text,
           show_size(json_get_number(parity, "longest_hole_bytes")).text);
}

static void print_tape(const json_t *report)
{
    const json_t *tape = json_object_get(report, "tape"), *lost = json_object_get(report, "lost_data_sets"), *row;
    printf("Data sets    %ju read, %ju corrected, %ju lost\n", json_get_number(tape, "data_sets"),
           json_get_number(tape, "corrected_data_sets"), json_get_number(tape, "lost_data_sets"));
    printf("Corrections  %s by C1, %ju by C2, %s\n", show_count(json_get_number(tape, "c1_rows"), "row").text,
           json_get_number(tape, "c2_rows"), show_count(json_get_number(tape, "drop_ins"), "drop-in").text);
    printf("Margin       %ju of %ju rows left in the worst C2 codeword that reads\n", json_get_number(tape, "margin"),
           json_get_number(tape, "full_margin"));
    print_parity(json_object_get(report, "parity"), tape);
    printf("Separators   %ju corrected, %ju lost\n", json_get_number(tape, "corrected_separators"),
           json_get_number(tape, "lost_separators"));
    for (size_t i = 0; i < MAX_LISTED_DATA_SETS && (row = json_array_get(lost, i)); i++)
        printf("Lost         data set %ju:%ju, where %s from %ju start\n", json_get_number(row, "partition"),
               json_get_number(row, "number"), show_count(json_get_number(row, "blocks"), "block").text,
               json_get_number(row, "first_block"));
    if (json_array_size(lost) > MAX_LISTED_DATA_SETS)
        printf("Lost         %zu more data sets, which --json lists\n", json_array_size(lost) - MAX_LISTED_DATA_SETS);
}

static void print_volume(const json_t *report, struct lost_files *lost_files)
{
    const json_t *volume = json_object_get(report, "volume"), *copies = json_object_get(report, "index_copies");
    if (!volume)
        return;
    printf("Index        memory %s, separators %s, index partition %s, data partition %s\n",
           json_get_text(copies, "cm"), json_get_text(copies, "separators"), json_get_text(copies, "index_partition"),
           json_get_text(copies, "data_partition"));
    printf("Files        %ju with %s, in generation %ju\n", json_get_number(volume, "files"),
           show_size(json_get_number(volume, "bytes")).text, json_get_number(volume, "generation"));
    json_t *row;
    for (size_t i = 0; (row = lost_files_row(lost_files, i)); i++, json_decref(row)) {
        uintmax_t offset = json_get_number(row, "offset");
        printf("Lost         ");
        json_print_escaped(row, "path");
        printf(": bytes %ju-%ju\n", offset, offset + json_get_number(row, "length") - 1);
    }
}

static void print_hashes(const json_t *hashes, struct lost_files *wrong_hashes)
{
    uintmax_t verified = json_get_number(hashes, "verified"), wrong = json_get_number(hashes, "wrong"),
              unverified = json_get_number(hashes, "unverified");
    if (verified || wrong || unverified)
        printf("Hashes       %s verified, %ju wrong, %ju not verified\n", show_count(verified, "file").text, wrong,
               unverified);
    json_t *row;
    for (size_t i = 0; (row = wrong_hashes_row(wrong_hashes, i)); i++, json_decref(row)) {
        printf("Wrong hash   ");
        json_print_escaped(row, "path");
        printf(": %s\n", json_get_text(row, "hash"));
    }
}

void check_print(const json_t *report, struct lost_files *lost_files, struct lost_files *wrong_hashes)
{
    const json_t *row, *seal = json_object_get(report, "seal_matches");
    bool repaired = json_is_true(json_object_get(report, "repaired")), any_repairable = false;
    print_tape(report);
    print_volume(report, lost_files);
    print_hashes(json_object_get(report, "hashes"), wrong_hashes);
    if (seal)
        printf("Seal         %s\n", json_is_true(seal) ? "matches" : "does not match");
    for (size_t i = 0; (row = json_array_get(json_object_get(report, "problems"), i)); i++) {
        bool repairable = json_is_true(json_object_get(row, "repairable"));
        any_repairable |= repairable;
        printf("%-13s", repaired && repairable ? "Repaired" : "Problem");
        json_print_escaped(row, "problem");
        putchar('\n');
    }
    for (size_t i = 0; (row = json_array_get(json_object_get(report, "notes"), i)); i++) {
        printf("Note         ");
        print_escaped(json_string_value(row));
        putchar('\n');
    }
    json_print_escaped(report, "image");
    printf(": %s%s\n", json_get_text(report, "status"),
           any_repairable && !repaired ? "; 'reelfs check --repair' repairs what it can" : "");
}
