package dsn

import (
	"strings"

	"golang.org/x/net/html"
)

// htmlText returns the text of an HTML notice, in the lines and paragraphs that a reader sees.
func htmlText(source string) string {
	var b strings.Builder
	tokens := html.NewTokenizer(strings.NewReader(source[:min(len(source), maxNotice)]))
	var hidden, preformatted bool
	for {
		kind := tokens.Next()
		if kind == html.ErrorToken {
			return b.String()
		}
		if kind == html.TextToken {
			text := strings.ReplaceAll(string(tokens.Text()), "\u00a0", " ")
			if !preformatted {
				text = strings.ReplaceAll(text, "\n", " ")
			}
			if !hidden {
				b.WriteString(text)
			}
			continue
		}
		switch name, _ := tokens.TagName(); string(name) {
		case "style", "script", "title":
			hidden = kind == html.StartTagToken
		case "pre":
			preformatted = kind == html.StartTagToken
			b.WriteByte('\n')
		case "br", "p", "div", "tr", "li", "hr", "table", "blockquote", "h1", "h2", "h3", "h4":
			b.WriteByte('\n')
		case "td", "th":
			b.WriteByte(' ')
		}
	}
}
