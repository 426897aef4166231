package listfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/transform"
)

const (
	commonCyrillic = "оеаинтсрвлкмдпуяыьі"
	commonJapanese = "あいうえおかがきくけこさしすせそただちってでとどなにのはまみめもらりるれをんアイクスタトドメラリルレンー" +
		"不明宛先配信停止退会済在存削除希望住所名前田山中本藤備考"
	commonChinese = "的一是不了在人有我他这這中大来來上个個到用户戶邮郵件箱地址退订訂已无無效存停止发發送信备備注註客名王李张張满滿删刪除取消"
	commonKorean  = "이다는의에을를하가고지한로기서사자리수없음메일주소용신거부반송함김박존재않습니요청탈퇴비"
)

// codePages are those that can be told by their content, each with the commonest letters of its languages.
var codePages = []struct{ name, common string }{
	{"windows-1251", commonCyrillic},
	{"koi8-r", commonCyrillic},
	{"ibm866", commonCyrillic},
	{"shift_jis", commonJapanese},
	{"euc-jp", commonJapanese},
	{"gbk", commonChinese},
	{"big5", commonChinese},
	{"euc-kr", commonKorean},
}

// CheckEncoding returns an error unless name is "" or can be used as [Options.Encoding].
func CheckEncoding(name string) error {
	if _, err := htmlindex.Get(name); err != nil && name != "" {
		return fmt.Errorf("%s is not a known encoding, such as windows-1251, shift_jis or gbk", quote(name))
	}
	return nil
}

// decode undoes the code page that was asked for, or that the start of r seems to be in.
// It leaves UTF-8 and Windows-1252 to the normalizer.
func (rd *reading) decode(r io.Reader) (io.Reader, error) {
	raw := bufio.NewReaderSize(r, 64<<10)
	head, err := raw.Peek(raw.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	name := rd.Encoding
	if name == "" {
		name = guessCodePage(head)
		if name == "" {
			return raw, nil
		}
		rd.codePage = name
	}
	page, err := htmlindex.Get(name)
	if err != nil {
		return nil, CheckEncoding(name)
	}
	return transform.NewReader(raw, page.NewDecoder()), nil
}

// guessCodePage returns the code page in which head has the most common letters, or "" if none stands out.
func guessCodePage(head []byte) string {
	if bytes.Contains(head, []byte("\x1b$B")) {
		return "iso-2022-jp"
	}
	// The last line may end in the middle of a letter.
	if end := bytes.LastIndexAny(head, "\r\n"); end > 32<<10 {
		head = head[:end]
	}
	if !hasForeignWords(head) {
		return ""
	}
	best := ""
	bestShare := 0.4
	for _, candidate := range codePages {
		page, err := htmlindex.Get(candidate.name)
		if err != nil {
			continue
		}
		text, err := page.NewDecoder().Bytes(head)
		if err != nil || bytes.ContainsRune(text, utf8.RuneError) {
			continue
		}
		share := shareOfLetters(string(text), candidate.common)
		if share > bestShare {
			best = candidate.name
			bestShare = share
		}
	}
	return best
}

// hasForeignWords reports whether head is mostly not UTF-8, and has its high bytes
// in runs. A Western language has them singly, between ASCII letters.
func hasForeignWords(head []byte) bool {
	var high, inRuns int
	for i, c := range head {
		if c < utf8.RuneSelf {
			continue
		}
		high++
		if i > 0 && head[i-1] >= utf8.RuneSelf {
			inRuns++
		}
	}
	invalid := len(head) - len(bytes.ToValidUTF8(head, nil))
	return invalid*4 > high && inRuns >= 3 && inRuns*3 > high
}

// shareOfLetters returns how much of what is not ASCII in text is among some letters.
func shareOfLetters(text, letters string) float64 {
	var all, among float64
	for _, r := range text {
		if r < utf8.RuneSelf {
			continue
		}
		all++
		if strings.ContainsRune(letters, r) {
			among++
		}
	}
	return among / max(all, 1)
}
