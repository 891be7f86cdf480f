package api

import (
	"encoding/json"
	"reflect"
	"testing"

	"bumpless/historian/query"
)

func TestChunksAreReadAsJSONWould(t *testing.T) {
	for _, line := range []string{
		`{"name":"A[1,2]","times":[-1,2],"values":[1.5e+20,true]}`,
		`{"name":"A","times":[1,2],"values":[1,2],"qualities":["good","bad"],"later":[1]}`,
		`{"name":"A","times":[1,2],"values":["NaN",2]}`,
		`{"name":",\"times\":[","times":[],"values":[]}`,
		`{"head":{"trends":[],"holes":[]}}`,
		`{"name":"A","times":[1,2],"values":[1,2]`,
	} {
		var want query.Chunk
		wantErr := json.Unmarshal([]byte(line), &want)
		if got, err := parseChunk([]byte(line + "\n")); (err == nil) != (wantErr == nil) || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v, %v", line, got, err)
		}
	}
}
