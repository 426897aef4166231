package mailbox

import (
	"encoding/json"
	"fmt"

	"github.com/emersion/go-imap/v2"
)

const cursorVersion = 1

// A position is what a cursor holds. The zero value is in no mailbox.
type position struct {
	Version     int    `json:"version"`
	UIDValidity uint32 `json:"uid_validity"`
	// UID is that of the last mail that is dealt with, or 0 before the first.
	UID imap.UID `json:"uid"`
}

func decodeCursor(cursor []byte) (position, error) {
	var p position
	if err := json.Unmarshal(cursor, &p); err != nil {
		return position{}, err
	}
	if p.Version != cursorVersion {
		return position{}, fmt.Errorf("unknown version %d", p.Version)
	}
	return p, nil
}

func (p position) cursor() []byte {
	p.Version = cursorVersion
	cursor, _ := json.Marshal(p) // Numbers always have an encoding.
	return cursor
}
