"""Help, suggestions, --version and bash completion, for every command that there is."""

import re

from harness import REELFS, ROOT, Case
from manual import programs


class Help(Case):
    def subcommands(self):
        names = re.findall(r"(?m)^  (\S+) ", self.reelfs("--help").stdout)
        self.assertIn("format", names)
        return names

    def complete(self, *words):
        script = '. "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _reelfs "$1" "${!#}"; echo "${COMPREPLY[@]}"'
        return self.command("bash", "-c", script, ROOT / "tools/linux/completion.bash", REELFS, *words).stdout.split()

    def test_every_subcommand_has_help_with_an_example(self):
        for name in self.subcommands():
            with self.subTest(name):
                text = self.reelfs(name, "--help").stdout
                self.assertRegex(text, rf"^Usage: reelfs {name} ")
                self.assertRegex(text, r"\nExample:\n  .*reelfs")

    def test_every_program_has_help_and_the_version(self):
        version = self.reelfs("--version").stdout
        self.assertRegex(version, r"^reelfs \d+\.\d+\.\d+\n$")
        for name in programs():
            with self.subTest(name):
                self.assertRegex(self.command(name, "--help", executable=REELFS).stdout,
                                 rf"(?s)^Usage: {name} .*\nExample:\n  \S")
                self.assertEqual(self.command(name, "--version", executable=REELFS).stdout, version)

    def test_a_mistyped_subcommand_gets_a_suggestion(self):
        for name in self.subcommands():
            with self.subTest(name):
                self.refused(name + name[-1], status=2, saying=f"did you mean '{name}'")
        self.refused("fromat", status=2, saying="did you mean 'format'")
        self.refused("umount", status=2, saying="did you mean 'unmount'")
        self.refused("xyzzy", status=2, saying="see 'reelfs --help'")

    def test_a_mistyped_option_gets_a_suggestion(self):
        self.refused("format", "--forse", self.image, status=2, saying="did you mean --force")

    def test_bash_completes_subcommands_and_their_options(self):
        self.assertLessEqual(set(self.subcommands()), set(self.complete("")))
        self.assertEqual(self.complete("unm"), ["unmount"])
        self.assertEqual(self.complete("help", "fo"), ["format"])
        self.assertEqual(self.complete("format", "a.tape", "--wo"), ["--worm"])
        self.assertEqual(self.complete("mount", "-"), ["--foreground", "--options", "--key-file", "--passphrase", "--help"])
        self.assertEqual(self.complete("mount", "a.t"), [])
