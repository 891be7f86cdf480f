package unit

import (
	"context"
	"errors"
	"net/http"

	"bumpless/net/api"
)

var errPending = errors.New("this build has no alarms or history")

func (u *unit) Alarms(context.Context, []string, bool) (api.AlarmList, error) {
	return api.AlarmList{}, errPending
}

func (u *unit) CommandAlarms(context.Context, api.AlarmCommand) (api.AlarmList, error) {
	return api.AlarmList{}, errPending
}

func (u *unit) Note(context.Context, string) (uint64, error) { return 0, errPending }
func (u *unit) CloseArchive(context.Context, string) error   { return errPending }

func (u *unit) History() http.Handler { return http.NotFoundHandler() }
