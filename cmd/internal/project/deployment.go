package project

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/historian/archive"
	"bumpless/historian/trend"
	"bumpless/io/image"
	"bumpless/io/message"
	"bumpless/net/exchange"
)

// The encoded form is the magic, a 16-bit version, the 32-bit length of the
// settings, the settings as JSON, the application, and the SHA-256 of all that.
const (
	deploymentMagic   = "BUMPLDEP"
	deploymentVersion = 2
	deploymentHeader  = len(deploymentMagic) + 2 + 4
)

// Deployment is what a primary sends to a standby and what a unit stores. It holds no key.
type Deployment struct {
	App    *app.Application
	IO     image.Map
	Policy Policy
	// Connections carry the application's own messages.
	Connections []message.Settings

	Exchange exchange.Plan

	Alarms   alarm.Plan
	Trends   trend.Plan
	Archives archive.Plan
	Audit    Audit

	warnings []string
}

// Warnings gives what is doubtful in the source and the settings, each as
// "file:line:col: warning: message". A decoded deployment has none.
func (d *Deployment) Warnings() []string { return d.warnings }

// deploymentSettings is all of a deployment but the application.
type deploymentSettings struct {
	IO     *image.Map `json:"io"`
	Policy *Policy    `json:"policy"`

	Connections *[]message.Settings `json:"connections"`
	Exchange    *exchange.Plan      `json:"exchange"`

	Alarms   *alarm.Plan   `json:"alarms"`
	Trends   *trend.Plan   `json:"trends"`
	Archives *archive.Plan `json:"archives"`
	Audit    *Audit        `json:"audit"`
}

func (d *Deployment) settings() *deploymentSettings {
	return &deploymentSettings{
		IO: &d.IO, Policy: &d.Policy, Connections: &d.Connections, Exchange: &d.Exchange,
		Alarms: &d.Alarms, Trends: &d.Trends, Archives: &d.Archives, Audit: &d.Audit,
	}
}

// Encode gives the same bytes for the same project, on any unit and in any folder.
func (d *Deployment) Encode() []byte {
	settings, err := json.Marshal(d.settings())
	if err != nil {
		panic(err) // only a table that Build and DecodeDeployment refuse
	}
	out := binary.LittleEndian.AppendUint16([]byte(deploymentMagic), deploymentVersion)
	out = binary.LittleEndian.AppendUint32(out, uint32(len(settings)))
	out = slices.Concat(out, settings, d.App.Encode())
	sum := sha256.Sum256(out)
	return append(out, sum[:]...)
}

// DecodeDeployment reads what Encode wrote. It refuses damage, an unknown
// version, and an I/O map or a policy that does not match the application.
func DecodeDeployment(data []byte) (*Deployment, error) {
	end := len(data) - sha256.Size
	if end < deploymentHeader || !bytes.HasPrefix(data, []byte(deploymentMagic)) {
		return nil, errors.New("not a deployment")
	}
	header, body := data[len(deploymentMagic):deploymentHeader], data[deploymentHeader:end]
	if v := binary.LittleEndian.Uint16(header); v != deploymentVersion {
		return nil, fmt.Errorf("the deployment has format %d, and this bumpless reads format %d: use the version that made it", v, deploymentVersion)
	}
	size := binary.LittleEndian.Uint32(header[2:])
	if sum := sha256.Sum256(data[:end]); !bytes.Equal(sum[:], data[end:]) || uint64(size) > uint64(len(body)) {
		return nil, errors.New("the deployment is damaged: its checksum or length is wrong")
	}
	a, err := app.Decode(body[size:])
	if err != nil {
		return nil, err
	}
	d := &Deployment{App: a}
	// An unknown field would be a setting that this build silently ignores.
	decoder := json.NewDecoder(bytes.NewReader(body[:size]))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(d.settings()); err == nil {
		err = d.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("the deployment's I/O map or policy is invalid: %w", err)
	}
	return d, nil
}

// validate makes sure that no point reaches bytes other than its variable's.
func (d *Deployment) validate() error {
	errs := []error{d.Policy.validate(d.App), d.IO.Validate(d.App.StateSize()), d.validatePoints(d.IO.Served, served)}
	errs = append(errs, validateConnections(d.Connections), d.validateExchange())
	errs = append(errs, d.validateAlarms(), d.validateTrends(), d.validateArchives(), d.Audit.validate(d.App))
	for _, device := range d.IO.Devices {
		errs = append(errs, d.validatePoints(device.Inputs, input), d.validatePoints(device.Outputs, output), d.validateIndicator(device.Quality))
	}
	return errors.Join(errs...)
}

func (d *Deployment) validatePoints(points []image.Point, as use) error {
	for _, p := range points {
		v, err := d.App.Lookup(p.Variable)
		switch {
		case err != nil:
			return err
		case p != bind(p, d.App, v, as):
			return fmt.Errorf("the point of %s does not match the variable", p.Variable)
		case v.Constant && (as == input || p.Writable):
			return fmt.Errorf("it sets the constant %s", p.Variable)
		}
		if err := d.validateIndicator(p.Quality); err != nil {
			return err
		}
	}
	return nil
}

func (d *Deployment) validateIndicator(i image.Indicator) error {
	if i == (image.Indicator{}) {
		return nil
	}
	v, err := d.App.Lookup(i.Variable)
	if err == nil && (v.Constant || i != indicator(v)) {
		err = fmt.Errorf("the quality %s does not match the variable, or sets a constant", i.Variable)
	}
	return err
}

// bind fills in what a point takes from its variable.
func bind(p image.Point, a *app.Application, v app.Variable, as use) image.Point {
	p.Variable, p.Offset, p.Type, p.Task, p.Writers = v.Name, v.Offset, pointTypes[v.Kind], v.Task, 0
	if as == output {
		p.Writers = cmp.Or(image.Tasks(a.Writers(v)), image.NoTask)
	}
	return p
}

func indicator(v app.Variable) image.Indicator {
	return image.Indicator{Variable: v.Name, Offset: v.Offset, Type: pointTypes[v.Kind], Task: v.Task}
}

// pointTypes lists what is allowed, so that a type new to the language stays off the
// wire until its form there is settled.
var pointTypes = map[app.Kind]image.Type{
	app.Bool: image.Bool, app.Real: image.Float32, app.LReal: image.Float64,
	app.SInt: image.Int8, app.Int: image.Int16, app.DInt: image.Int32, app.LInt: image.Int64,
	app.USInt: image.Uint8, app.UInt: image.Uint16, app.UDInt: image.Uint32, app.ULInt: image.Uint64,
	app.Byte: image.Uint8, app.Word: image.Uint16, app.DWord: image.Uint32, app.LWord: image.Uint64,
}
