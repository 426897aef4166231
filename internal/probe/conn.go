package probe

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"

	"github.com/bouncetail/bouncetail/classifier"
)

// maxReply is the most that the classifier reads. A longer reply is a failure,
// since what it leaves unread might clear the address.
const maxReply = 4096

var (
	replyLine = regexp.MustCompile(`^([245]\d\d)([- ]|$)`)
	errLong   = errors.New("the reply is over 4 KiB long")
	errSyntax = errors.New("the reply is not SMTP")
)

// A conn exchanges commands for replies. Unlike net/textproto, it bounds a
// reply, and never takes one that was cut short for a whole one.
type conn struct {
	net.Conn
	in *bufio.Reader
}

func newConn(c net.Conn) *conn { return &conn{c, bufio.NewReaderSize(c, maxReply)} }

// ask sends a command and reads its reply.
func (c *conn) ask(phase classifier.Phase, command string) classifier.Reply {
	if _, err := io.WriteString(c, command+"\r\n"); err != nil {
		return lost(phase, err)
	}
	return c.read(phase)
}

// read returns a reply, its lines joined by newlines. Its code is 0 if none came.
func (c *conn) read(phase classifier.Phase) classifier.Reply {
	var lines []string
	for size := 0; ; {
		raw, err := c.in.ReadSlice('\n')
		size += len(raw)
		if size >= maxReply {
			err = errLong
		}
		if err != nil {
			return lost(phase, err)
		}
		line := strings.TrimRight(string(raw), "\r\n")
		m := replyLine.FindStringSubmatch(line)
		if m == nil {
			return lost(phase, errSyntax)
		}
		lines = append(lines, line)
		if m[2] != "-" {
			code, _ := strconv.Atoi(m[1])
			return classifier.Reply{Text: strings.Join(lines, "\n"), Code: code, Phase: phase}
		}
	}
}

// lost stands for a reply that never came.
func lost(phase classifier.Phase, err error) classifier.Reply {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	text := fmt.Sprint("lost connection: ", err)
	if phase == classifier.PhaseConnect {
		text = err.Error()
	}
	return classifier.Reply{Text: text, Phase: phase, Status: classifier.StatusDeferred}
}
