package api

import (
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"
)

func TestListsAreCountedWhereverTheyAre(t *testing.T) {
	f := func(fits bool, body string) {
		t.Helper()
		if err := checkLists([]byte(body), 3); (err == nil) != fits {
			t.Errorf("%s: got %v", body, err)
		}
	}
	f(true, `{"a":[1,2,3],"b":[[1,2,3],{"c":1,"d":2,"e":3,"f":4},3],"g":1,"h":2}`)
	f(true, `["1,2,3,4", "\",,,,["]`)
	f(true, `]]},,,,`)
	f(false, `[1,2,3,4]`)
	f(false, `{"a":{"b":[[],{},"]",null]}}`)
	f(false, `["\\",2,3,4]`)
	f(false, strings.Repeat("[", maxDepth+1))
}

func TestALongListIsRefusedBeforeItIsDecoded(t *testing.T) {
	handler := Handler(nil, Options{Testing: true})
	f := func(path, start, item, end string, size int) {
		t.Helper()
		body := start + strings.Repeat(item+",", (size-100)/(len(item)+1)) + item + end
		answer := httptest.NewRecorder()
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, path, strings.NewReader(body)))
		runtime.ReadMemStats(&after)
		allocated := int(after.TotalAlloc - before.TotalAlloc)
		if answer.Code != http.StatusBadRequest || !strings.Contains(answer.Body.String(), "at most") || allocated > 6*size {
			t.Errorf("%s %s: got %d %s after allocating %d bytes", path, start, answer.Code, answer.Body, allocated)
		}
	}
	f("/api/ingest", `{"attempts":[`, `{}`, `]}`, maxBody)
	f("/api/ingest", `{"queue_ids":[`, `""`, `]}`, maxBody)
	f("/api/ingest", `{"addresses":[`, `""`, `]}`, maxBody)
	f("/api/suppressions/import", `{"entries":[`, `{}`, `]}`, maxBody)
	f("/api/suppressions/remove", `{"addresses":[`, `""`, `]}`, maxBody)
	f("/api/testing/simulate-failures", `{"test_cases":[`, `{}`, `]}`, maxBody)
	f(checkPath, `{"recipients":[`, `""`, `]}`, maxCheckBody)
	f(HookPath, `{"envelope":{"to":[`, `{}`, `]}}`, maxHookBody)
}
