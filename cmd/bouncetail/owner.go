package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// becomeOwner makes a process run by root that of the user who owns the state,
// whose name it then returns. What works afterwards will work for the service
// too, and no file is left behind that the service cannot open.
func becomeOwner(stateDir string) (name string, _ error) {
	var owner syscall.Stat_t
	if exists := syscall.Stat(stateDir, &owner) == nil; !exists || os.Geteuid() != 0 || owner.Uid == 0 {
		return "", nil
	}
	name, groups := strconv.Itoa(int(owner.Uid)), []int{int(owner.Gid)}
	if u, err := user.LookupId(name); err == nil {
		name = u.Username
		ids, _ := u.GroupIds() // Without them, more is reported as unreadable.
		for _, id := range ids {
			if gid, err := strconv.Atoi(id); err == nil {
				groups = append(groups, gid)
			}
		}
	}
	if err := errors.Join(syscall.Setgroups(groups), syscall.Setgid(int(owner.Gid)), syscall.Setuid(int(owner.Uid))); err != nil {
		return "", fmt.Errorf("become user %s, who owns %s: %w", name, stateDir, err)
	}
	return name, nil
}
