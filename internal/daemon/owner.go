package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// otherOwner reports whether root is at work on somebody else's state.
func otherOwner(stateDir string) (owner syscall.Stat_t, _ bool) {
	err := syscall.Stat(stateDir, &owner)
	return owner, err == nil && os.Geteuid() == 0 && owner.Uid != 0
}

// BecomeOwner makes a process run by root that of the user who owns the state,
// whose name it then returns. What works afterwards will work for the service
// too, and no file is left behind that the service cannot open.
func BecomeOwner(stateDir string) (name string, _ error) {
	owner, ok := otherOwner(stateDir)
	if !ok {
		return "", nil
	}
	name = strconv.Itoa(int(owner.Uid))
	groups := []int{int(owner.Gid)}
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

// returnToOwner gives what root has made in a state folder to the folder's owner.
// A daemon cannot just become that user: root may have been needed for the logs.
func returnToOwner(stateDir string) {
	owner, ok := otherOwner(stateDir)
	if !ok {
		return
	}
	root, err := os.OpenRoot(stateDir)
	if err != nil {
		return
	}
	defer root.Close()
	_ = fs.WalkDir(root.FS(), ".", func(path string, _ fs.DirEntry, _ error) error {
		// A file with another name elsewhere is not ours to give away.
		if info, err := root.Lstat(path); err == nil && (info.IsDir() || info.Sys().(*syscall.Stat_t).Nlink == 1) {
			_ = root.Lchown(path, int(owner.Uid), int(owner.Gid)) // The service will name what it cannot open.
		}
		return nil
	})
}
