package listfile

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strconv"
	"strings"
)

// The bounds on a workbook, whose few bytes may unpack to very many.
const (
	maxWorkbook      = 64 << 20  // the file, which is held in memory
	maxSharedStrings = 128 << 20 // the XML of its strings, which are held too
	maxSheet         = 1 << 30   // the XML of a sheet, and the text made of it
	maxSheetRows     = 1 << 20   // as in Excel
	maxSheetColumns  = 1 << 14   // as in Excel
)

const zipMagic = "PK\x03\x04"

var errWorkbookTooLarge = errors.New("the workbook is too large: save it as CSV")

// openWorkbook returns the first visible sheet of an xlsx file as CSV, with a line for each row.
func (rd *reading) openWorkbook(r io.Reader) (io.Reader, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxWorkbook+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxWorkbook {
		return nil, errWorkbookTooLarge
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("this is a damaged xlsx workbook or zip archive (%w): save the list as CSV", err)
	}
	name, err := rd.firstSheet(archive)
	if err != nil {
		return nil, err
	}
	s := &sheet{}
	s.shared, err = sharedStrings(archive)
	if err != nil {
		return nil, err
	}
	s.part, err = openPart(archive, name, maxSheet)
	return s, err
}

// firstSheet returns the path of the first visible sheet, and warns of any other.
func (rd *reading) firstSheet(archive *zip.Reader) (string, error) {
	var book struct {
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			ID    string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if decodePart(archive, "xl/workbook.xml", &book) != nil || decodePart(archive, "xl/_rels/workbook.xml.rels", &links) != nil {
		return "", errors.New("this is a zip archive, but no xlsx workbook: unpack it, or save the list as xlsx or CSV")
	}
	for _, s := range book.Sheets {
		for _, link := range links.All {
			if link.ID != s.ID || s.State != "" && s.State != "visible" {
				continue
			}
			if len(book.Sheets) > 1 {
				rd.warnOnce("sheets", fmt.Sprintf("only sheet %s of the workbook's %d is read; save any other as a file of its own", quote(s.Name), len(book.Sheets)))
			}
			if absolute, ok := strings.CutPrefix(link.Target, "/"); ok {
				return absolute, nil
			}
			return path.Join("xl", link.Target), nil
		}
	}
	return "", errors.New("the workbook has no visible sheet")
}

// A part is an XML file in a workbook. It feeds its own decoder, to bound the whole and each element.
type part struct {
	file    io.Reader
	decoder *xml.Decoder
	// left and leftOfElement are how many more bytes may be read.
	left, leftOfElement int
}

func openPart(archive *zip.Reader, name string, limit int) (*part, error) {
	file, err := archive.Open(name)
	if err != nil {
		return nil, fmt.Errorf("read the workbook: %w", err)
	}
	p := &part{file: file, left: limit, leftOfElement: maxRecord}
	p.decoder = xml.NewDecoder(p)
	return p, nil
}

func decodePart(archive *zip.Reader, name string, v any) error {
	p, err := openPart(archive, name, maxRecord)
	if err != nil {
		return err
	}
	return p.decoder.Decode(v)
}

func (p *part) Read(buf []byte) (int, error) {
	if p.left < 0 || p.leftOfElement < 0 {
		return 0, errWorkbookTooLarge
	}
	n, err := p.file.Read(buf)
	p.left -= n
	p.leftOfElement -= n
	return n, err
}

// next decodes the next element of some name, or returns io.EOF once the element that holds them all has ended.
func (p *part) next(name, holder string, v any) error {
	p.leftOfElement = maxRecord
	for {
		token, err := p.decoder.Token()
		if err != nil {
			return err
		}
		switch element := token.(type) {
		case xml.StartElement:
			if element.Name.Local == name {
				return p.decoder.DecodeElement(v, &element)
			}
			// Elements that are never closed would pile up in the decoder.
			if element.Name.Local != holder && element.Name.Local != "worksheet" {
				err = p.decoder.Skip()
			}
		case xml.EndElement:
			err = io.EOF
		}
		if err != nil {
			return err
		}
	}
}

// A richText is a string that may come in runs of different styles.
type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

func (t richText) String() string { return t.Plain + strings.Join(t.Runs, "") }

func sharedStrings(archive *zip.Reader) ([]string, error) {
	const maxStrings = 4 << 20
	p, err := openPart(archive, "xl/sharedStrings.xml", maxSharedStrings)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var all []string
	for len(all) < maxStrings {
		var text richText
		err := p.next("si", "sst", &text)
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		if err != nil {
			return nil, fmt.Errorf("read the workbook's strings: %w", err)
		}
		all = append(all, text.String())
	}
	return nil, errWorkbookTooLarge
}

// A sheet turns rows into CSV as it is read.
type sheet struct {
	part    *part
	shared  []string
	pending bytes.Buffer
	rows    int
	written int
	// err stays, since a buffered reader may ask again after it.
	err error
}

type sheetCell struct {
	Place  string   `xml:"r,attr"`
	Type   string   `xml:"t,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

func (s *sheet) Read(buf []byte) (int, error) {
	for s.pending.Len() == 0 {
		if s.err != nil {
			return 0, s.err
		}
		s.err = s.convertRow()
	}
	return s.pending.Read(buf)
}

func (s *sheet) convertRow() error {
	var row struct {
		Number int         `xml:"r,attr"`
		Cells  []sheetCell `xml:"c"`
	}
	if err := s.part.next("row", "sheetData", &row); err != nil {
		return err
	}
	number := max(row.Number, s.rows+1)
	var cells []string
	size := 0
	for _, cell := range row.Cells {
		for len(cells) < columnOf(cell.Place) {
			cells = append(cells, "")
		}
		text := s.textOf(cell)
		cells = append(cells, text)
		size += len(text)
		if size > maxRecord {
			return errTooLong
		}
	}
	s.written += size + len(cells)
	if number > maxSheetRows || s.written > maxSheet {
		return errWorkbookTooLarge
	}
	s.pending.WriteString(strings.Repeat("\n", number-s.rows-1))
	s.rows = number
	return csv.NewWriter(&s.pending).WriteAll([][]string{cells})
}

// lineBreaks keeps a row on one line, so that a line's number is its row's.
var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func (s *sheet) textOf(cell sheetCell) string {
	if cell.Type != "s" {
		return lineBreaks.Replace(cell.Value + cell.Inline.String())
	}
	i, err := strconv.Atoi(cell.Value)
	if err != nil || i < 0 || i >= len(s.shared) {
		return ""
	}
	return lineBreaks.Replace(s.shared[i])
}

// columnOf returns the column of a place such as AB12, from 0.
func columnOf(place string) int {
	column := 0
	for _, letter := range place {
		if letter < 'A' || letter > 'Z' {
			break
		}
		column = min(column*26+int(letter-'A')+1, maxSheetColumns)
	}
	return column - 1
}
