// Package rpc has the gRPC stubs of the calls between agents. "go generate" in package wire writes them from rpc.proto.
package rpc
