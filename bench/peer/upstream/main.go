// The API behind every contender. It shares their core, so it does as little as it can.
package main

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"math/rand"
	"net/http"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
)

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

var versions = map[string]int{}
var versionsLock sync.Mutex

// An item has a new version and new readings on every read. The readings are random, so that it does not compress unusually well.
func writeItem(body *bytes.Buffer, id string, record []byte) {
	versionsLock.Lock()
	versions[id]++
	version := versions[id]
	versionsLock.Unlock()
	body.WriteString(`{"id":` + strconv.Quote(id) + `,"version":` + strconv.Itoa(version) + `,"readings":[0`)
	for body.Len()+len(record) < 1000 {
		body.WriteByte(',')
		body.Write(strconv.AppendInt(body.AvailableBuffer(), rand.Int63n(1e7), 10))
	}
	body.WriteString(`],`)
	body.Write(record[1:])
}

// `/items/ID` changes on every read, and `/versions` lists each item's latest version.
// A write gets its own body back. Any other read gets the record, with the path's last segment as its id and `?shape` as a key.
func main() {
	record, item := []byte(os.Args[2]), []byte(os.Args[3])
	log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		body := buffers.Get().(*bytes.Buffer)
		defer buffers.Put(body)
		body.Reset()
		if id, isItem := strings.CutPrefix(request.URL.Path, "/items/"); isItem {
			writeItem(body, id, item)
		} else if request.URL.Path == "/versions" {
			versionsLock.Lock()
			json.NewEncoder(body).Encode(versions)
			versionsLock.Unlock()
		} else if request.Method == http.MethodGet {
			body.WriteString(`{"id":` + strconv.Quote(path.Base(request.URL.Path)) + `,`)
			if request.URL.RawQuery != "" {
				body.WriteString(strconv.Quote(request.URL.Query().Get("shape")) + `:true,`)
			}
			body.Write(record[1:])
		} else if _, err := io.Copy(body, request.Body); err != nil {
			return
		}
		response.Header().Set("Content-Type", "application/json")
		response.Header().Set("Content-Length", strconv.Itoa(body.Len()))
		response.Write(body.Bytes())
	})))
}
