/** Remedies for faults that can show in this process and in the server alike. */
export const REMEDIES = {
  noFarNode: 'If the machine has CXL memory, bring it online as a node (docs/nodes.md).',
  noLibnuma: 'apt-get install libnuma1, then restart the server.',
  refused:
    'In a container, add --cap-add SYS_NICE, or a seccomp profile that allows mbind, get_mempolicy and move_pages. ' +
    'Under systemd, use redis-cxl.service, or take @resources out of the denied SystemCallFilter.',
  noMincore: 'Allow mincore in its seccomp profile. Under systemd, add SystemCallFilter=mincore to its unit.',
  cpuset: 'Add the node to cpuset.mems: AllowedMemoryNodes= under systemd, --cpuset-mems for a container.',
};
