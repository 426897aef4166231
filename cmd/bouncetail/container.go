package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/bouncetail/bouncetail/internal/daemon"
)

// withContainerAdvice adds to an error about a file what that means in the image, whose
// files and user are not the host's.
func (e *env) withContainerAdvice(err error) error {
	if !daemon.InImage() {
		return err
	}
	switch {
	case e.configFile() == "":
		return fmt.Errorf("%w\nthis container has no %s; put one in the folder that is mounted there", err, daemon.SystemConfig)
	case errors.Is(err, errCannotWriteIn):
		return fmt.Errorf("%w\nthis container can write only where a folder is mounted for it; name no file and use >", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w\nthis container runs as user %d, who must own the state's folder and be able to read what else is mounted", err, os.Geteuid())
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.EROFS):
		return fmt.Errorf("%w\nthis container has only the files that are mounted in it; to import or export, name no file and use < or >", err)
	}
	return err
}
