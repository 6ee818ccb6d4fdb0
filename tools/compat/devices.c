#include "tools/compat/devices.h"

#include "index/names.h"
#include "tapecore/base/alloc.h"
#include "tools/cli/output.h"

#include <unistd.h>

struct device {
    char *list, *rest;
    unsigned number; /* from 1 */
    char serial[24];
    const char *name, *image;
};

/* Start with one that is all zeros, and free its list. A drive keeps its serial number whatever is formatted in it. */
static bool next_device(struct device *device)
{
    if (!device->list) {
        const char *list = getenv("REELFS_DEVICES");
        device->rest = device->list = xstrdup(list ? list : "");
    }
    char *entry;
    while ((entry = strsep(&device->rest, ":")) && !*entry)
        continue;
    if (!entry)
        return false;
    device->name = starts_with(entry, "/dev/") && strchr(entry, '=') ? strsep(&entry, "=") : entry;
    device->image = entry;
    snprintf(device->serial, sizeof device->serial, "REELFS%04u", ++device->number);
    return true;
}

void print_device_list(void)
{
    struct device device = {0};
    struct buffer text = {0};
    put_text(&text, "Tape Device list:.\n");
    while (next_device(&device)) {
        put_text(&text, "Device Name = ");
        put_escaped(&text, device.name, strlen(device.name));
        put_format(&text, ", Vendor ID = REELFS, Product ID = IMAGE, Serial Number = %s, Product Name =[IMAGE].\n",
                   device.serial);
    }
    fputs(buffer_text(&text), stderr);
    buffer_free(&text);
    free(device.list);
}

char *image_of_device(const char *name)
{
    struct device device = {0};
    bool found = false;
    while (!found && next_device(&device))
        found = strcmp(name, device.name) == 0 || (strcmp(name, device.serial) == 0 && access(name, F_OK) != 0);
    char *image = xstrdup(found ? device.image : name);
    free(device.list);
    return image;
}
