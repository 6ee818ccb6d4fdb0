/* The drives that the front ends know of: one for each image in $REELFS_DEVICES, a list with colons as in PATH.
 * An entry /dev/NAME=IMAGE is for scripts that insist on the name of a device node. */
#ifndef TOOLS_COMPAT_DEVICES_H
#define TOOLS_COMPAT_DEVICES_H

/* To standard error, in the layout that scripts for the reference implementation parse. */
void print_device_list(void);

/* A device is the path of an image, or the name or serial number that the list gives its drive. Allocated. */
char *image_of_device(const char *name);

#endif
