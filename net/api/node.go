package api

import (
	"context"
	"net/http"

	"bumpless/net/rnrp"
)

// A node has a socket of its own name, so that it can never replace a unit's.
const nodeSocketName, nodePath = "rnrp.sock", "/v1/net"

// ServeNode offers the status of a routing node that is not a unit, in a folder that the caller has to itself.
func ServeNode(folder string, node *rnrp.Node) (*Server, error) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+nodePath, func(w http.ResponseWriter, r *http.Request) {
		answer(w, r, requestLimit, func(context.Context) (rnrp.Status, error) { return node.Status(), nil })
	})
	return listen(folder, nodeSocketName, mux)
}

// NodeStatus asks the node that ServeNode offers in the folder.
func NodeStatus(ctx context.Context, folder string) (rnrp.Status, error) {
	return fetch[rnrp.Status](ctx, Client{Folder: folder}, call{http.MethodGet, nodePath, nil, statusLimit})
}
