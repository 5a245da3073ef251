// The API behind every contender. It shares their core, so it does as little as it can.
package main

import (
	"bytes"
	"io"
	"log"
	"net/http"
	"os"
	"path"
	"strconv"
	"sync"
)

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// A write gets its own body back. A read gets the record, with the path's last segment as its id and `?shape` as a key.
func main() {
	record := []byte(os.Args[2])
	log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		body := buffers.Get().(*bytes.Buffer)
		defer buffers.Put(body)
		body.Reset()
		if request.Method == http.MethodGet {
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
