package access

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

const (
	// zeroID stands for an id that the API left out; it also sends this one itself.
	zeroID = "00000000-0000-0000-0000-000000000000"
	// unknownType stands for a type that the API left out.
	unknownType = "Unknown"

	// Far above what Fabric allows, these bound what an odd response can put
	// into a label or the database.
	maxWordBytes = 128
	maxNameBytes = 1024
)

const (
	itemTypes = `AnomalyDetector ApacheAirflowJob App AppBackend AzureDatabricksStorage CopyJob
		CosmosDBDatabase Dashboard DataAgent DataBuildToolJob Dataflow Datamart DataPipeline DigitalTwinBuilder
		DigitalTwinBuilderFlow Environment Eventhouse EventSchemaSet Eventstream GraphModel GraphQLApi
		GraphQuerySet KQLDashboard KQLDatabase KQLQueryset Lakehouse Map MirroredAzureDatabricksCatalog
		MirroredCatalog MirroredDatabase MirroredWarehouse MLExperiment MLModel MountedDataFactory Notebook
		Ontology OperationsAgent OrgApp OrgAppAudience PaginatedReport Plan Reflex Report SemanticModel
		SnowflakeDatabase SparkJobDefinition SQLDatabase SQLEndpoint UserDataFunction VariableLibrary Warehouse
		WarehouseSnapshot`
	permissions = `Execute Explore Read ReadAll ReadData Reshare SubscribeOneLakeEvents ViewLogs ViewOutput Write`
)

// ItemType returns the spelling of an item type given in any letter case: the
// one in held, else Microsoft's. For any other type it returns s and false.
func ItemType(s string, held ...string) (spelling string, known bool) {
	for _, name := range held {
		if strings.EqualFold(name, s) {
			return name, true
		}
	}
	return lookUp(itemTypes, s)
}

// Permission is to permissions what ItemType is to types.
func Permission(s string) (spelling string, known bool) { return lookUp(permissions, s) }

func lookUp(names, s string) (spelling string, known bool) {
	for name := range strings.FieldsSeq(names) {
		if strings.EqualFold(name, s) {
			return name, true
		}
	}
	return s, false
}

// Record is one entry of a listing, as the API spelt it.
type Record struct {
	ID, Type, Name string
	// A list is nil if the record left it out.
	Permissions, AdditionalPermissions []string
}

// Speller gives each type and permission one spelling: the stored one, else the
// documented one, else the first that it meets. It is not safe for concurrent use.
type Speller struct {
	types, permissions vocabulary
}

// NewSpeller returns a Speller that knows the documented spellings.
func NewSpeller() *Speller {
	s := &Speller{vocabulary{}, vocabulary{}}
	for name := range strings.FieldsSeq(itemTypes) {
		s.types.spell(name)
	}
	for name := range strings.FieldsSeq(permissions) {
		s.permissions.spell(name)
	}
	return s
}

// Learn adopts the words of stored counts, so that no restart or upgrade
// respells what is stored and served. It makes the counts share its strings.
func (s *Speller) Learn(counts []Count) {
	for i := range counts {
		counts[i].Type = s.types.adopt(counts[i].Type)
		for j, name := range counts[i].Permissions {
			counts[i].Permissions[j] = s.permissions.adopt(name)
		}
	}
}

// Add enters a record into h. Records of one item are merged, to the same
// result in any order.
func (s *Speller) Add(h Holdings, r Record) {
	item := Item{
		ID:   cmp.Or(strings.ToLower(CleanWord(r.ID)), zeroID),
		Type: s.types.spell(cmp.Or(CleanWord(r.Type), unknownType)),
	}
	holding := h[item]
	if name := CleanName(r.Name); name != "" && (holding.Name == "" || name < holding.Name) {
		holding.Name = name
	}
	before := len(holding.Permissions)
	for _, name := range slices.Concat(r.Permissions, r.AdditionalPermissions) {
		if name = CleanWord(name); name != "" {
			holding.Permissions = append(holding.Permissions, s.permissions.spell(name))
		}
	}
	// A record with no permission at all is taken to have left out both lists.
	bare := len(holding.Permissions) == before
	if bare || r.Permissions == nil {
		holding.Gaps |= NoPermissions
	}
	if bare || r.AdditionalPermissions == nil {
		holding.Gaps |= NoAdditionalPermissions
	}
	slices.Sort(holding.Permissions)
	holding.Permissions = slices.Compact(holding.Permissions)
	h[item] = holding
}

// vocabulary maps a word in lower case to its spelling.
type vocabulary map[string]string

func (v vocabulary) spell(word string) string {
	key := strings.ToLower(word)
	if _, ok := v[key]; !ok {
		v[key] = word
	}
	return v[key]
}

func (v vocabulary) adopt(word string) string {
	if v.spell(word) != word {
		v[strings.ToLower(word)] = word
	}
	return v.spell(word)
}

// CleanName returns a name as scans store it.
func CleanName(s string) string { return clip(s, maxNameBytes) }

// CleanWord returns an id, a type or a permission as scans store it.
func CleanWord(s string) string {
	printable := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, s)
	return strings.TrimSpace(clip(printable, maxWordBytes))
}

// clip returns at most limit bytes of s, as valid UTF-8.
func clip(s string, limit int) string {
	s = strings.ToValidUTF8(s, "\uFFFD")
	if len(s) <= limit {
		return s
	}
	return strings.Clone(strings.ToValidUTF8(s[:limit], ""))
}
