"""Rewrites the command files given as Valkey wants them: with the ACL categories that
Redis infers from the flags spelt out, with hyphens in the names of arguments, and with
the flag that refuses a command to a user who lacks any database."""

import json
import sys

IMPLIED = {"WRITE": ["WRITE"], "READONLY": ["READ"], "ADMIN": ["ADMIN", "DANGEROUS"], "FAST": ["FAST"], "BLOCKING": ["BLOCKING"]}


def hyphenate(holder):
    for argument in holder.get("arguments", []):
        argument["name"] = argument["name"].replace("_", "-")
        hyphenate(argument)


for path in sys.argv[1:]:
    with open(path) as file:
        commands = json.load(file)
    for command in commands.values():
        flags = command.get("command_flags", [])
        implied = [category for flag in flags for category in IMPLIED.get(flag, [])]
        command["acl_categories"] = sorted({*command.get("acl_categories", []), *implied, *([] if "FAST" in flags else ["SLOW"])})
        if command.pop("all_databases", False):
            flags.append("ALL_DBS")
        hyphenate(command)
    with open(path, "w") as file:
        json.dump(commands, file, indent=2)
