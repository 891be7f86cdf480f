package trace

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"bumpless/sync/wire"
)

// magic opens a frame of any version, and the version follows it. It is needed here
// because wire.Peek does not tell a damaged frame from another protocol's datagram.
const magic = "BL"

// gopacket leaves the numbers from 1000 to applications. The layer has no decoder
// of its own to register, since no port leads to it.
var layerTypeFrame = gopacket.RegisterLayerType(1740, gopacket.LayerTypeMetadata{Name: "Bumpless"})

// frameLayer is a Bumpless frame as a gopacket layer. It authenticates nothing.
type frameLayer struct {
	layers.BaseLayer
	headed  bool // header is valid, even if the body is not
	header  wire.Header
	report  wire.Report
	request wire.Request
	reply   wire.Reply
	word    wire.LastWord
}

var _ gopacket.DecodingLayer = (*frameLayer)(nil)

func isFrame(datagram []byte) bool { return bytes.HasPrefix(datagram, []byte(magic)) }

func (*frameLayer) CanDecode() gopacket.LayerClass    { return layerTypeFrame }
func (*frameLayer) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

func (f *frameLayer) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	header, body, err := wire.Peek(data)
	*f = frameLayer{BaseLayer: layers.BaseLayer{Contents: data}, headed: err == nil, header: header}
	switch {
	case errors.Is(err, wire.ErrVersion):
		return fmt.Errorf("%w %d", err, data[len(magic)])
	case err != nil:
		return err
	case header.Kind == wire.KindReport:
		return f.report.Decode(body)
	case header.Kind == wire.KindLastWord:
		return f.word.Decode(body)
	case header.Kind == wire.KindRequest:
		return f.request.Decode(body)
	}
	return f.reply.Decode(body)
}
