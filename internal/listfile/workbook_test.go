package listfile

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
)

func TestAWorkbookThatUnpacksToTooMuchIsRefused(t *testing.T) {
	refuses := func(sheet string, want error) {
		t.Helper()
		var file bytes.Buffer
		archive := zip.NewWriter(&file)
		for name, text := range map[string]string{
			"xl/workbook.xml":            `<workbook><sheets><sheet id="1"/></sheets></workbook>`,
			"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="1" Target="sheet.xml"/></Relationships>`,
			"xl/sharedStrings.xml":       "<sst><si><t>" + strings.Repeat("x", maxRecord/2) + "</t></si></sst>",
			"xl/sheet.xml":               "<worksheet><sheetData>" + sheet,
		} {
			w, err := archive.Create(name)
			if err == nil {
				_, err = io.WriteString(w, text)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		if err := archive.Close(); err != nil {
			t.Fatal(err)
		}
		if _, err := summary(&file); !errors.Is(err, want) {
			t.Errorf("Read(%.60q) = %v, want %v", sheet, err, want)
		}
	}
	refuses("<row><c><v>"+strings.Repeat("x", 2*maxRecord), errWorkbookTooLarge)
	refuses(strings.Repeat("<a>", maxRecord), errWorkbookTooLarge)
	refuses(`<row r="2000000000"/>`, errWorkbookTooLarge)
	refuses("<row>"+strings.Repeat(`<c t="s"><v>0</v></c>`, 1000)+"</row>", errTooLong)
}
