#include "tools/images/summary.h"

#include "fs/volume/compact.h"
#include "fs/volume/dead_space.h"
#include "fs/volume/room.h"
#include "index/timestamp.h"
#include "tapecore/base/fail.h"
#include "tapecore/damage.h"
#include "tapecore/memory.h"
#include "tapecore/parity.h"
#include "tapecore/status.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/images/cartridge.h"

#include <unistd.h>

static void set_flag(json_t *object, const char *key, bool flag)
{
    json_object_set_new(object, key, json_boolean(flag));
}

static void set_location(json_t *object, const char *key, struct location location)
{
    json_object_set_new(object, key,
                        location.partition ? json_sprintf("%c:%ju", location.partition, (uintmax_t)location.block)
                                           : json_null());
}

static json_t *summarise_tree(const struct tree *tree)
{
    const struct index_header *header = &tree->header;
    json_t *volume = json_object();
    json_set_text(volume, "name", header->name ? header->name : "");
    json_set_text(volume, "uuid", header->uuid);
    json_set_number(volume, "generation", header->generation);
    json_set_text(volume, "updated", timestamp_text(header->updated).text);
    json_set_number(volume, "files", tree->totals.files);
    json_set_number(volume, "directories", tree->totals.directories);
    json_set_number(volume, "bytes", tree->totals.bytes);
    json_set_text(volume, "lock_state", lock_state_names[header->lock_state]);
    json_set_text(volume, "ltfs_version", header->version);
    json_set_bytes(volume, "creator", header->creator, header->creator ? strnlen(header->creator, 256) : 0);
    set_location(volume, "location", header->location);
    set_flag(volume, "incremental", header->incremental);
    return volume;
}

static void add_volume(json_t *report, struct volume *volume)
{
    struct volume_status status = volume_status(volume);
    json_t *facts = summarise_tree(volume_tree(volume));
    json_object_set_new(report, "volume", facts);
    json_set_number(facts, "block_size", volume_layout(volume)->block_size);
    json_set_number(facts, "available_bytes", volume_available(volume, DATA_PARTITION));
    json_set_number(facts, "reclaimable_bytes", dead_space_at_least(volume));
    set_flag(facts, "reclaimable_is_lower_bound", true);
    set_flag(facts, "complete", status.is_complete);

    json_t *index = json_add_object(report, "index");
    json_set_text(index, "source", index_source_names[status.source]);
    set_flag(index, "all_in_memory", status.source == FROM_MEMORY && compact_is_all_in_memory(volume));
    set_flag(index, "in_separators", status.has_pages);
    set_flag(index, "journal", status.has_journal);
    set_location(index, "xml_in_index_partition", status.copies[INDEX_PARTITION]);
    set_location(index, "xml_in_data_partition", status.copies[DATA_PARTITION]);
}

json_t *summarise_parity(const struct tape_drive *drive, bool verified)
{
    struct tape_parity_status status;
    tape_parity_status(drive, &status);
    if (!status.percent)
        return json_null();
    json_t *facts = json_object();
#define SET_FACT(name) json_set_number(facts, #name, status.name)
    SET_FACT(percent);
    json_set_number(facts, "longest_hole_bytes", status.longest_hole);
    SET_FACT(group_bytes);
    SET_FACT(groups);
    SET_FACT(groups_behind);
    if (!verified)
        return facts;
    SET_FACT(damaged_groups);
    SET_FACT(damaged_bytes);
    SET_FACT(healable_bytes);
    SET_FACT(unprotected_bytes);
    SET_FACT(margin_bytes);
    return facts;
}

void put_parity(struct buffer *to, const json_t *parity)
{
    put_format(to, "C3 at %ju%% heals a hole of %s in every %s; %s", json_get_number(parity, "percent"),
               show_size(json_get_number(parity, "longest_hole_bytes")).text,
               show_size(json_get_number(parity, "group_bytes")).text,
               show_count(json_get_number(parity, "groups"), "group").text);
    if (json_get_number(parity, "groups_behind"))
        put_format(to, ", %ju behind", json_get_number(parity, "groups_behind"));
}

void json_set_counts(json_t *to, const struct tape_counts *counts)
{
#define SET_COUNT(name) json_set_number(to, #name, counts->name)
    SET_COUNT(data_sets_written);
    SET_COUNT(data_sets_read);
    SET_COUNT(rewrites);
    SET_COUNT(c2_corrections);
    SET_COUNT(c3_corrections);
    SET_COUNT(read_failures);
    SET_COUNT(write_failures);
}

json_t *summarise_spoiled_servo(const struct tape_drive *drive)
{
    json_t *bands = json_array();
    for (unsigned band = 0, spoiled = tape_spoiled_servo_bands(drive); spoiled >> band; band++)
        if (spoiled >> band & 1)
            json_array_append_new(bands, json_integer(band));
    return bands;
}

static void add_partitions(json_t *report, const struct tape_drive *drive, const struct tape_cartridge_status *status)
{
    json_t *list = json_array(), *usage = json_add_object(report, "usage");
    uint64_t used = 0;
    for (unsigned i = 0; i < status->partitions; i++) {
        struct tape_partition_status partition;
        tape_partition_status(drive, i, &partition);
        json_t *facts = json_object();
        json_set_number(facts, "capacity_bytes", partition.positions * status->data_set_bytes);
        json_set_number(facts, "used_bytes", tape_used_positions(drive, i) * status->data_set_bytes);
        json_set_number(facts, "data_sets", partition.data_sets);
        json_set_number(facts, "records", partition.objects - MIN(partition.objects, partition.filemarks));
        json_set_number(facts, "filemarks", partition.filemarks);
        json_array_append_new(list, facts);
        used += tape_used_positions(drive, i);
    }
    json_object_set_new(report, "partitions", list);
    json_set_number(json_object_get(report, "cartridge"), "used_bytes", used * status->data_set_bytes);
    json_set_number(usage, "loads", status->loads);
    struct tape_history history;
    tape_history(drive, &history);
    json_set_counts(usage, &history.totals);
}

static void add_cartridge(json_t *report, const struct tape_cartridge_status *status)
{
    static const char *const memory_states[] = {"good", "stale", "foreign", "dead"}, *const length_sources[] = {
                                                                                         "cm", "system area", "reels"};
    json_t *facts = json_add_object(report, "cartridge");
    json_set_text(facts, "type", status->type->name);
    json_set_text(facts, "serial", status->serial);
    json_set_number(facts, "format_version", status->format_version);
    json_set_text(facts, "compression", compression_names[status->compression]);
    json_set_text(facts, "modulation", modulation_names[status->modulation]);
    json_set_number(facts, "capacity_bytes", status->positions * status->data_set_bytes);
    json_set_number(facts, "image_bytes", status->image_bytes);
    json_object_set_new(
        facts, "compression_ratio",
        json_real(status->compressed_bytes ? (double)status->record_bytes / (double)status->compressed_bytes : 1));
    json_object_set_new(facts, "length_m", json_real((double)status->length_um / 1e6));
    json_set_number(facts, "thickness_nm", status->thickness_nm);
    json_set_text(facts, "length_source", length_sources[status->length_source]);
    set_flag(facts, "worm", status->write_once);
    set_flag(facts, "write_protected", status->write_protected);
    set_flag(facts, "interrupted", status->interrupted);

    json_t *memory = json_add_object(report, "memory");
    json_set_text(memory, "state", memory_states[status->memory_state]);
    json_set_number(memory, "size_bytes", status->memory_bytes);
    json_set_number(memory, "free_bytes", status->memory_free_bytes);
    json_set_number(memory, "index_bytes", status->memory_index_bytes);
}

static void add_drive(json_t *report, const struct tape_drive *drive)
{
    struct tape_log log;
    struct tape_parity_status parity;
    tape_log(drive, &log);
    tape_parity_status(drive, &parity);
    json_t *facts = json_add_object(report, "drive"), *alerts = json_array();
#define SET_COUNTER(name) json_set_number(facts, #name, log.name)
    SET_COUNTER(data_sets_read);
    SET_COUNTER(data_sets_written);
    SET_COUNTER(separators_read);
    SET_COUNTER(rewrites);
    SET_COUNTER(stop_writes);
    SET_COUNTER(calibrations);
    SET_COUNTER(rechucks);
    SET_COUNTER(brushings);
    SET_COUNTER(c1_corrections);
    SET_COUNTER(c2_corrections);
    json_set_number(facts, "c3_corrections", parity.corrections);
    SET_COUNTER(read_retries);
    SET_COUNTER(general_recoveries);
    SET_COUNTER(read_failures);
    SET_COUNTER(write_failures);
    SET_COUNTER(locates);
    SET_COUNTER(repositions);
    SET_COUNTER(wrap_turns);
    SET_COUNTER(directory_scans);
    json_object_set_new(facts, "seconds", json_real(log.seconds));
    json_object_set_new(facts, "metres", json_real(log.metres));
    struct tape_place place = tape_place_of(drive, log.position);
    json_object_set_new(facts, "position",
                        json_pack("{sisisIsf}", "wrap", place.wrap, "band", place.band, "lpos", (json_int_t)place.lpos,
                                  "metres", place.metres));
    json_object_set_new(
        facts, "sense",
        json_pack("{sisisi}", "key", log.sense >> 16, "asc", log.sense >> 8 & 0xff, "ascq", log.sense & 0xff));
    for (unsigned flag = 1; flag <= 64; flag++)
        if (log.alerts >> (flag - 1) & 1)
            json_array_append_new(alerts, json_pack("{siss?}", "flag", flag, "name", tape_alert_name(flag)));
    json_object_set_new(facts, "alerts", alerts);
}

json_t *summarise_encryption(const struct tape_drive *drive)
{
    struct tape_encryption_status status;
    tape_encryption_status(drive, &status);
    return status.written ? json_pack("{sssbsbsb}", "cipher", "AES-256-GCM", "bound", status.bound, "passphrase",
                                      status.derivation_size > 0, "has_key", status.uses != 0)
                          : json_null();
}

static void add_features(json_t *report, const struct tape_drive *drive)
{
    json_t *parity = summarise_parity(drive, false), *encryption = summarise_encryption(drive),
           *features = json_is_object(parity) ? json_pack("[ss]", "c3", "short-data-sets") : json_array();
    if (json_is_object(encryption))
        json_array_append_new(features, json_string("encryption"));
    if (json_is_true(json_object_get(encryption, "bound")))
        json_array_append_new(features, json_string("bound-key"));
    json_object_set_new(json_object_get(report, "cartridge"), "required_features", features);
    json_object_set_new(report, "parity", parity);
    json_object_set_new(report, "encryption", encryption);
}

json_t *summarise_cartridge(struct tape_drive *drive, struct volume *volume, const char *image)
{
    struct tape_cartridge_status status;
    struct tape_error reason;
    tape_cartridge_status(drive, &status);
    json_t *report = json_object();
    json_set_text(report, "image", image);
    add_cartridge(report, &status);
    add_features(report, drive);
    add_partitions(report, drive, &status);
    add_drive(report, drive);
    if (volume)
        add_volume(report, volume);
    else
        json_object_set_new(report, "volume", json_null());
    bool raw_is_barred = !volume && tape_protection(drive, 0, &reason);
    json_set_text(report, "not_writable",
                  volume          ? volume_obstacle(volume, &reason)
                  : raw_is_barred ? reason.message
                                  : NULL);
    return report;
}

json_t *summarise_index_file(const struct tree *tree, const char *path)
{
    json_t *report = json_pack("{so}", "volume", summarise_tree(tree));
    json_set_text(report, "image", path);
    return report;
}

json_t *summarise_mount(struct volume *volume, const char *image, const char *mount_point)
{
    struct tape_drive *drive = volume_layout(volume)->drive;
    json_t *report =
               drive ? summarise_cartridge(drive, volume, image) : summarise_index_file(volume_tree(volume), image),
           *mount = json_add_object(report, "mount");
    json_set_text(mount, "directory", mount_point);
    json_set_text(mount, "index_source", index_source_names[volume_status(volume).source]);
    json_set_number(mount, "pid", (uint64_t)getpid());
    set_flag(mount, "read_only", volume_status(volume).state == VOLUME_READ_ONLY);
    return report;
}
