package graph

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/fabric-access-exporter/fabric_access_exporter/internal/microsoft"
)

type sensitivityLabel struct {
	ID, Name, DisplayName string
	Sublabels             []sensitivityLabel
}

// LabelNames returns the names of the sensitivity labels, by id.
func (c *Client) LabelNames(ctx context.Context) (map[string]string, error) {
	names := map[string]string{}
	err := pages(ctx, c, "/v1.0/security/dataSecurityAndGovernance/sensitivityLabels", "", func(p page[sensitivityLabel]) error {
		addLabels(names, p.Value)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listing the sensitivity labels: %w", microsoft.Needs(microsoft.ReadLabels, err))
	}
	return names, nil
}

func addLabels(names map[string]string, labels []sensitivityLabel) {
	for _, l := range labels {
		if name := cmp.Or(l.DisplayName, l.Name); l.ID != "" && name != "" {
			names[strings.ToLower(l.ID)] = name
		}
		addLabels(names, l.Sublabels)
	}
}
