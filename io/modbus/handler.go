package modbus

import (
	"context"
	"encoding/binary"
	"errors"

	mb "github.com/simonvetter/modbus"

	"bumpless/io/image"
)

// handler turns the server's requests into calls of the Process. The library
// picks the exception by comparing errors, so they are returned unwrapped.
type handler struct {
	ctx     context.Context
	process Process
}

func (h *handler) HandleCoils(r *mb.CoilsRequest) ([]bool, error) {
	if !r.IsWrite {
		return h.readBits(image.Coil, r.Addr, r.Quantity)
	}
	data := make([]byte, (len(r.Args)+7)/8)
	for i, on := range r.Args {
		if on {
			data[i/8] |= 1 << (i % 8)
		}
	}
	return nil, h.write(r.ClientAddr, image.Coil, r.Addr, r.Quantity, data)
}

func (h *handler) HandleDiscreteInputs(r *mb.DiscreteInputsRequest) ([]bool, error) {
	return h.readBits(image.DiscreteInput, r.Addr, r.Quantity)
}

func (h *handler) HandleHoldingRegisters(r *mb.HoldingRegistersRequest) ([]uint16, error) {
	if !r.IsWrite {
		return h.readRegisters(image.HoldingRegister, r.Addr, r.Quantity)
	}
	var data []byte
	for _, register := range r.Args {
		data = binary.BigEndian.AppendUint16(data, register)
	}
	return nil, h.write(r.ClientAddr, image.HoldingRegister, r.Addr, r.Quantity, data)
}

func (h *handler) HandleInputRegisters(r *mb.InputRegistersRequest) ([]uint16, error) {
	return h.readRegisters(image.InputRegister, r.Addr, r.Quantity)
}

// read returns data that covers the request, and the request's place in it.
func (h *handler) read(table image.Table, address, quantity uint16) (data []byte, skip int, err error) {
	asked := span{table, int(address), int(quantity)}
	if h.process.Read(func(l *Layout, state []byte) { data, skip, err = l.read(asked, state) }) != nil {
		return nil, 0, mb.ErrServerDeviceBusy
	}
	return data, skip, err
}

func (h *handler) readBits(table image.Table, address, quantity uint16) ([]bool, error) {
	data, _, err := h.read(table, address, quantity)
	if err != nil {
		return nil, err
	}
	bits := make([]bool, quantity)
	for i := range bits {
		bits[i] = data[i/8]>>(i%8)&1 == 1
	}
	return bits, nil
}

func (h *handler) readRegisters(table image.Table, address, quantity uint16) ([]uint16, error) {
	data, skip, err := h.read(table, address, quantity)
	if err != nil {
		return nil, err
	}
	registers := make([]uint16, quantity)
	for i := range registers {
		registers[i] = binary.BigEndian.Uint16(data[2*(skip+i):])
	}
	return registers, nil
}

func (h *handler) write(client string, table image.Table, address, quantity uint16, data []byte) error {
	ctx, cancel := context.WithTimeout(h.ctx, writeTimeout)
	defer cancel()
	err := h.process.Write(ctx, client, func(l *Layout, _ []byte) ([]Write, error) {
		return l.write(span{table, int(address), int(quantity)}, data)
	})
	if refusal, ok := errors.AsType[mb.Error](err); ok {
		return refusal
	}
	if err != nil {
		return mb.ErrServerDeviceBusy
	}
	return nil
}
