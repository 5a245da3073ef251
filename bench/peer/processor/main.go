// The processor that a team would write in place of Sqoin: it renames one field each way and does nothing else.
package main

import (
	"encoding/json"
	"log"
	"net"
	"os"
	"strconv"

	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	extproc "github.com/envoyproxy/go-control-plane/envoy/service/ext_proc/v3"
	"google.golang.org/grpc"
)

type processor struct {
	extproc.UnimplementedExternalProcessorServer
}

func (processor) Process(stream extproc.ExternalProcessor_ProcessServer) error {
	for {
		message, err := stream.Recv()
		if err != nil {
			// Envoy ends a stream by resetting it.
			return nil
		}
		reply := &extproc.ProcessingResponse{}
		switch part := message.Request.(type) {
		case *extproc.ProcessingRequest_RequestHeaders:
			reply.Response = &extproc.ProcessingResponse_RequestHeaders{RequestHeaders: &extproc.HeadersResponse{}}
		case *extproc.ProcessingRequest_RequestBody:
			reply.Response = &extproc.ProcessingResponse_RequestBody{RequestBody: rename(part.RequestBody.Body, "firstName", "f_name")}
		case *extproc.ProcessingRequest_ResponseHeaders:
			reply.Response = &extproc.ProcessingResponse_ResponseHeaders{ResponseHeaders: &extproc.HeadersResponse{}}
		case *extproc.ProcessingRequest_ResponseBody:
			reply.Response = &extproc.ProcessingResponse_ResponseBody{ResponseBody: rename(part.ResponseBody.Body, "f_name", "givenName")}
		}
		if err := stream.Send(reply); err != nil {
			return err
		}
	}
}

// Only the top level is decoded, which is faster than decoding it all and keeps numbers exact.
func rename(body []byte, from, to string) *extproc.BodyResponse {
	var members map[string]json.RawMessage
	if json.Unmarshal(body, &members) != nil || members[from] == nil {
		return &extproc.BodyResponse{}
	}
	members[to] = members[from]
	delete(members, from)
	renamed, err := json.Marshal(members)
	if err != nil {
		return &extproc.BodyResponse{}
	}
	length := &core.HeaderValue{Key: "content-length", RawValue: []byte(strconv.Itoa(len(renamed)))}
	return &extproc.BodyResponse{Response: &extproc.CommonResponse{
		HeaderMutation: &extproc.HeaderMutation{SetHeaders: []*core.HeaderValueOption{{Header: length}}},
		BodyMutation:   &extproc.BodyMutation{Mutation: &extproc.BodyMutation_Body{Body: renamed}},
	}}
}

func main() {
	listener, err := net.Listen("unix", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	server := grpc.NewServer()
	extproc.RegisterExternalProcessorServer(server, processor{})
	log.Fatal(server.Serve(listener))
}
